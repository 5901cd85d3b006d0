"""Pictures of a log: its traffic and response time as they went, and the range of a prediction."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qagg.experiments.config.layout import PlotLayout
from qagg.experiments.reporting.plots import COLOURS, STYLE, make_logarithmic
from qagg.experiments.result import Result, Row

# The panels of a timeline: a label, and the columns with the name of each.
_PANELS = (
    (
        "jobs {per}",
        {"arrival_rate": "arriving", "throughput": "leaving", "failure_rate": "failing"},
    ),
    ("response time{unit}", {"response_time": "mean", "response_time_p95": "95th percentile"}),
    ("number", {"users": "users", "population": "jobs inside"}),
)
_LOGGED, _ALLOWED = "Traffic and response time in the log", "The response time that the log allows"
_ASKED = {"model.load": "multiple of the logged traffic", "model.users": "users"}
# Response times that differ by this factor need a logarithmic axis.
_WIDE = 50


def pictures(results: Sequence[Result], swept: Sequence[str]) -> Iterator[tuple[PlotLayout, bytes]]:
    """A picture of the sweep's prediction, and one of its log if all jobs share one."""
    rows = [result.row() for result in results]
    timelines = [result.details.get("timeline") for result in results]
    with matplotlib.rc_context(STYLE):
        if len(swept) == 1 and swept[0] in _ASKED and all("low.response_time" in r for r in rows):
            yield (
                PlotLayout(swept[0], ("response_time",), title=_ALLOWED),
                _png(_prediction(rows, swept[0])),
            )
        if timelines[0] and all(timeline == timelines[0] for timeline in timelines):
            yield (
                PlotLayout("time", ("response_time",), title=_LOGGED),
                _png(_timeline(timelines[0], rows[0])),
            )


def _timeline(columns: dict[str, list[Any]], row: Row) -> Figure:
    figure = Figure(figsize=(8, 6.4), layout="constrained")
    axes = figure.subplots(len(_PANELS), sharex=True)
    per = f"per {row.get('time_unit', 'unit of time')}"
    for ax, (label, names) in zip(axes, _PANELS, strict=True):
        series = {k: np.array(columns[k], float) for k in names if any(columns.get(k, ()))}
        for colour, (key, values) in zip(COLOURS, series.items(), strict=False):
            marker = "." if len(values) < 40 or np.isnan(values).any() else None
            ax.plot(columns["time"], values, color=colour, marker=marker, label=names[key])
        if cold := row.get("cold_start"):
            ax.axvspan(0, cold, color="black", alpha=0.1, linewidth=0, label="cold start")
        _scale(ax, series.get("response_time", np.ones(1)))
        ax.set_ylabel(label.format(per=per, unit=_unit(row)))
        if series:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes[-1].set_xlabel(f"time since the first arrival{_unit(row)}")
    figure.suptitle(_LOGGED)
    return figure


def _prediction(rows: list[Row], key: str) -> Figure:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    ax, rows = figure.subplots(), sorted((r for r in rows if r[key]), key=lambda row: row[key])
    x, low, time, high = (
        np.array([row.get(name) for row in rows], float)
        for name in (key, "low.response_time", "response_time", "high.response_time")
    )
    bounded = np.isfinite(high + time)
    if bounded.any():
        reach = (time - low)[bounded], (high - time)[bounded]
        style: Any = {"color": COLOURS[0], "marker": "o", "markersize": 4, "capsize": 3}
        ax.errorbar(x[bounded], time[bounded], reach, label="predicted, with its range", **style)
    if not bounded.all():
        ax.plot(
            x[~bounded], low[~bounded], "^", color=COLOURS[1], label="at least, with no upper bound"
        )
    logged = rows[0].get("users_seen") if key == "model.users" else 1
    if logged:
        ax.axvline(
            logged, color="black", linestyle=":", linewidth=1, label="as far as the log goes"
        )
    _scale(ax, np.append(low, high))
    ax.xaxis.set_major_locator(
        MaxNLocator("auto", steps=[1, 2, 5, 10], integer=key == "model.users")
    )
    ax.set(xlabel=_ASKED[key], ylabel=f"mean response time{_unit(rows[0])}")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    figure.suptitle(_ALLOWED)
    return figure


def _scale(ax: Axes, times: np.ndarray) -> None:
    times = times[times > 0]
    if len(times) and times.max() > _WIDE * times.min():
        make_logarithmic(ax, "y")
    else:
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])


def _unit(row: Row) -> str:
    return f", {row['time_unit']}" if "time_unit" in row else ""


def _png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    return picture.getvalue()
