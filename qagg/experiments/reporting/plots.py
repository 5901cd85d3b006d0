"""From a plot's layout and the results to a picture."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from qagg.experiments.config.layout import PlotLayout
from qagg.experiments.reporting import rows as source
from qagg.experiments.reporting.text import value_text
from qagg.experiments.result import Result, Row

MAX_PANELS, MAX_SERIES = 24, 20

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_MARKERS = "os^Dv<>P"
# A search's verdicts look the same in every plot: the best green, and the infeasible red.
_VERDICTS = {"feasible": 0, "infeasible": 1, "best": 2, "tied": 3, "undecided": 4, "failed": 6}
STYLE: Any = {
    "text.parse_math": False,  # A dollar sign in users' text is a dollar sign.
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "axes.formatter.useoffset": False,
}
_MOST_MARKERS, _MOST_LABELS = 40, 12


def png(plot: PlotLayout, results: Sequence[Result]) -> bytes | None:
    """The plot, with a panel for each `y` and each value of `panels`; None if nothing is in it."""
    rows = [
        r for r in source.selected(results, plot.source, plot.where) if r.get(plot.x) is not None
    ]
    ys = [y for y in plot.y if any(source.is_number(row.get(y)) for row in rows)]
    if not ys:
        return None
    sets = source.grouped(rows, [plot.panels] if plot.panels else [])
    panels = [(y, value, members) for value, members in sets.items() for y in ys]
    names = list(source.grouped(rows, plot.series))
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about glyphs that the font lacks
        figure, axes = _canvas(min(len(panels), MAX_PANELS), len(ys))
        for ax, (y, value, members) in zip(axes, panels, strict=False):
            _draw_panel(ax, plot, y, members, names[:MAX_SERIES])
            ax.set_title(_label([plot.panels or ""], value), fontsize="medium")
            ax.set(xlabel=plot.x_label or plot.x, ylabel=_y_label(plot, y))
        cut = len(panels) > MAX_PANELS or len(names) > MAX_SERIES
        _finish(figure, axes, (plot.title or "") + (" (only the first series fit)" if cut else ""))
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=130)
    return picture.getvalue()


def _canvas(panels: int, measures: int) -> tuple[Figure, list[Axes]]:
    columns = measures if measures in (2, 3) else 2 if panels == 4 else min(panels, 3)
    rows = math.ceil(panels / columns)
    size = (6.4, 4.2) if panels == 1 else (3.9 * columns, 2.9 * rows + 0.8)
    figure = Figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(panels)]


def _draw_panel(
    ax: Axes, plot: PlotLayout, y: str, rows: list[Row], names: list[tuple[str, ...]]
) -> None:
    place = _places(ax, plot, rows)
    series = source.grouped(rows, plot.series)
    references = []
    for index, name in enumerate(names):
        look = _VERDICTS.get(name[0], index) if plot.series == ("verdict",) else index
        style = {"color": COLOURS[look % len(COLOURS)], "marker": _MARKERS[look % len(_MARKERS)]}
        label = _label(plot.series, name) or (_method(rows) if plot.reference else "")
        points = _points(plot, y, series.get(name, []), place)
        _draw(ax, plot.kind, points, (index, len(names)), label=label, **style)
        truth = _points(plot, f"reference.{y}", series.get(name, []), place)
        if plot.reference and truth and truth not in references:
            references.append(truth)
    for truth in references:
        style = {"color": "black", "marker": ".", "linestyle": "--", "label": "reference"}
        _draw(ax, "line" if plot.kind == "line" else "scatter", truth, (0, 1), **style)
    if all(source.is_number(row.get(y)) and row[y] % 1 == 0 for row in rows) and not plot.log_y:
        ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if plot.x_limit is not None:
        _draw_limit(ax, plot, y, rows)
    if y.startswith("error_pct.") and not (plot.absolute or plot.log_y):
        ax.axhline(0, color="black", linewidth=0.6)
    for axis, is_log in (("x", plot.log_x), ("y", plot.log_y)):
        if is_log:
            make_logarithmic(ax, axis)


def _draw_limit(ax: Axes, plot: PlotLayout, y: str, rows: list[Row]) -> None:
    """With the intervals of x, which show whether a point is clear of the limit."""
    ax.axvline(plot.x_limit or 0, color="black", linestyle="--", linewidth=0.8)
    for row in rows:
        if source.is_number(row.get(y)) and (width := source.half_width(row, plot.x)):
            ax.errorbar(row[plot.x], row[y], xerr=width, color="grey", elinewidth=0.8, zorder=1)


def _places(ax: Axes, plot: PlotLayout, rows: list[Row]) -> dict[str, float]:
    """Where each value of x goes: at itself, or in turn if the values are not numbers."""
    values = {value_text(row[plot.x]): row[plot.x] for row in rows}
    if plot.kind != "bar" and all(map(source.is_number, values.values())):
        if all(isinstance(value, int) for value in values.values()):
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        return values
    step = math.ceil(len(values) / _MOST_LABELS / 2)
    labels = [text[:30] for text in values][::step]
    slanted = sum(map(len, labels)) > 40
    turn: Any = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    ax.set_xticks(range(0, len(values), step), labels, **turn)
    return {text: position for position, text in enumerate(values)}


def _points(
    plot: PlotLayout, key: str, rows: list[Row], place: dict[str, float]
) -> list[tuple[float, float, float, float]]:
    """Each row's x and y, and how far its band or interval reaches below and above."""
    points = []
    for row in rows:
        if source.is_number(value := row.get(key)) and value is not None:
            width = source.half_width(row, key)
            low, high = source.band(row, key) or (value - width, value + width)
            reach = (0, 0) if plot.absolute else (max(value - low, 0), max(high - value, 0))
            height = abs(value) if plot.absolute else value
            points.append((place[value_text(row[plot.x])], height, *reach))
    return sorted(points)


def _draw(ax: Axes, kind: str, points: list[Any], slot: tuple[int, int], **style: Any) -> None:
    if not points:
        return
    x, y, below, above = zip(*points, strict=True)
    reach = (below, above) if any(below + above) else None
    if kind == "bar":
        width = 0.8 / slot[1]
        shifted = [place - 0.4 + width * (slot[0] + 0.5) for place in x]
        ax.bar(shifted, y, width, yerr=reach, color=style["color"], label=style["label"])
        return
    crowded = len(x) > _MOST_MARKERS
    if kind == "scatter":
        style |= {"linestyle": "none", "alpha": 0.5 if crowded else 1}
    elif crowded:
        style["marker"] = None
    size = 2.5 if crowded else 4
    ax.errorbar(x, y, reach, linewidth=1.3, elinewidth=0.8, markersize=size, **style)


def make_logarithmic(ax: Axes, axis: str) -> None:
    """Give the axis `x` or `y` a logarithmic scale, with plain numbers on it."""
    extent = ax.dataLim.intervalx if axis == "x" else ax.dataLim.intervaly
    if extent[1] <= 0:
        return
    ax.set(**{f"{axis}scale": "log"})
    ticks = getattr(ax, f"{axis}axis")
    plainly = FuncFormatter(lambda value, _: f"{value:g}")
    ticks.set_major_formatter(plainly)
    ticks.set_minor_formatter(NullFormatter())
    if extent[1] < 3 * extent[0]:
        ticks.set_major_locator(MaxNLocator(6))
    elif extent[1] < 300 * extent[0]:  # Powers of ten alone would be too few to read a value by.
        ticks.set_major_locator(LogLocator(subs=(1, 2, 5)))


def _finish(figure: Figure, axes: list[Axes], title: str) -> None:
    entries = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries:
        room = 13 * figure.get_figwidth() // (max(map(len, entries)) + 6)
        columns = int(max(min(len(entries), room), 1))
        where: Any = "outside lower center"
        figure.legend(entries.values(), entries, loc=where, ncols=columns, frameon=False)
    figure.suptitle(title[:300], wrap=True)


def _label(keys: Sequence[str], values: Sequence[str]) -> str:
    parts = [
        value if value[:1].isalpha() else f"{key}={value}"
        for key, value in zip(keys, values, strict=False)
        if value != "null"
    ]
    return ", ".join(parts)[:100]


def _method(rows: list[Row]) -> str:
    return str(rows[0]["aggregate"])


def _y_label(plot: PlotLayout, y: str) -> str:
    if plot.y_label:
        return plot.y_label if len(plot.y) == 1 else f"{plot.y_label}\n{y}"
    return f"|{y}|" if plot.absolute else y
