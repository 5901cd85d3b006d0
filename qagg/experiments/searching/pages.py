"""The table and the plot of a search whose study lays out none."""

from collections.abc import Sequence

from qagg.experiments.config.keys import Config
from qagg.experiments.config.layout import MAX_ITEMS, Column, Layout, PlotLayout, TableLayout
from qagg.experiments.result import Result
from qagg.search.answer import Answer, shown_settings

_LONGEST_LABEL = 45


def layout(answer: Answer, label: Config, results: Sequence[Result]) -> Layout:
    """`label` holds the keys that tell this search from the others of its study."""
    goal, axes = answer.goal, [axis.key for axis in answer.space.axes]
    among = f" with {shown_settings(label)}" if label else ""
    columns = [*map(Column, axes), *[Column("objective")] * (not answer.objective_is_shown)]
    for key in goal.measures:
        columns.append(Column(f"reference.{key}", key))
        if any(key in r.results and r.config["aggregate"] != "none" for r in results):
            columns.append(Column(key, "screened as"))
    columns = [*columns[: MAX_ITEMS - 1], Column("verdict")]
    table = TableLayout(tuple(columns), f"The confirmed designs{among}")
    return Layout((table,), (_plot(answer, axes[0], among),))


def _plot(answer: Answer, first_key: str, among: str) -> PlotLayout:
    formula = answer.objective_text()
    y_label = formula if len(formula) <= _LONGEST_LABEL else "objective"
    common = {"kind": "scatter", "series": ("verdict",), "y_label": y_label}
    if (binding := answer.binding()) is None:
        title = f"The objective of the confirmed designs{among}"
        return PlotLayout(first_key, ("objective",), title, **common)  # type: ignore[arg-type]
    key, limit = binding
    return PlotLayout(
        key if key in answer.goal.settings else f"reference.{key}",
        ("objective",),
        f"The objective against the requirement that binds{among}",
        f"The objective is {formula}. The dashed line is the limit, and a bar a 95% interval.",
        x_label=key,
        x_limit=limit,
        **common,  # type: ignore[arg-type]
    )
