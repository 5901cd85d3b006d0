"""One sweep as a reader sees it: tables, figures, and what to doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from qagg import checks
from qagg.experiments import files
from qagg.experiments.config.layout import Layout, PlotLayout, TableLayout
from qagg.experiments.reporting import chosen, defaults, diagrams, logs, tables
from qagg.experiments.reporting.rows import interval_key
from qagg.experiments.reporting.tables import Table
from qagg.experiments.result import Result

_NAMED_JOBS = 3


@dataclass(frozen=True)
class Figure:
    title: str
    note: str | None
    file: str
    png: bytes


@dataclass(frozen=True)
class Section:
    """Results under a layout, with the command that made them and the time when it ended."""

    name: str
    results: Sequence[Result]
    layout: Layout = field(default_factory=Layout)
    description: str | None = None
    command: str | None = None
    ended: str | None = None

    def __post_init__(self) -> None:
        if self.layout != Layout():
            checks.store(self, layout=self.layout.respelled(self._known_keys(self.results)))

    @cached_property
    def tables(self) -> list[Table]:
        laid_out = [t for plan in self.layout.tables if (t := tables.built(plan, self.results))]
        if laid_out or not self.results:
            return laid_out
        if of_measures := chosen.tables_of(self.results, self.layout.measures):
            return of_measures
        if logs.are_logs(self.results):
            return logs.summary(self.results, self._swept)
        if self._is_single:
            return defaults.job_tables(self.results[0])
        table = tables.built(defaults.sweep_table(self.results), self.results)
        return [table] if table else []

    @cached_property
    def figures(self) -> list[Figure]:
        of_logs = logs.are_logs(self.results) and not (self.layout.tables or self.layout.plots)
        if not (layouts := self._plot_layouts()) and not of_logs:
            return []
        from qagg.experiments.reporting import log_plots, plots

        drawn: list[tuple[PlotLayout, bytes | None]]
        drawn = [*log_plots.pictures(self.results, self._swept)] if of_logs else []
        drawn += [(plot, plots.png(plot, self.results)) for plot in layouts]
        return [_figure(n, plot, png) for n, (plot, png) in enumerate(drawn, start=1) if png]

    @cached_property
    def pictures(self) -> list[diagrams.Picture]:
        return diagrams.pictures(self.results)

    @cached_property
    def keys(self) -> list[str]:
        """The keys that the tables show of whole jobs, each followed by its companions."""
        own = [table for table in self.layout.tables if table.source is None]
        if not own and self._is_single:
            shown = ["model", "aggregate", *defaults.job_keys(self._headed[0])]
        else:
            shown = _keys_of(own or [defaults.sweep_table(self._headed)])
        settings = {key for result in self.results for key in result.config}
        shown.sort(key=lambda key: key not in settings)
        companions = ("{}", "published.{}", "p05.{}", "p95.{}")
        return [
            k for key in shown for k in (*(c.format(key) for c in companions), interval_key(key))
        ]

    @cached_property
    def warnings(self) -> list[str]:
        """Each warning and failure once, with the jobs that it concerns."""
        swept = defaults.naming_keys([result.config for result in self.results])
        concerned: dict[str, list[str]] = {}
        for result in self.results:
            failure = [f"Failed: {result.error}"] if result.error else []
            for warning in failure or result.results.get("warnings", "").splitlines():
                concerned.setdefault(warning, []).append(defaults.job_label(result.config, swept))
        of_jobs = [text + self._naming(labels) for text, labels in concerned.items()]
        return of_jobs + self._layout_warnings()

    def _layout_warnings(self) -> list[str]:
        """A misspelt key in a layout would otherwise drop a table or plot without a word."""
        known = self._known_keys([result for result in self.results if not result.error])
        lacking = [key for key in self.layout.arranging_keys() if key not in known]
        return [f"The layout uses {', '.join(lacking)}, which no job has."] * bool(
            lacking and known
        )

    @staticmethod
    def _known_keys(results: Sequence[Result]) -> set[str]:
        columns = {key for result in results for part in result.details.values() for key in part}
        return columns | {key for result in results for key in result.row()}

    @property
    def _swept(self) -> list[str]:
        return defaults.varying_keys([result.config for result in self.results])

    @property
    def _headed(self) -> Sequence[Result]:
        return chosen.headed(self.results, self.layout.measures)

    @property
    def _is_single(self) -> bool:
        return len(self.results) == 1 and not self.results[0].error

    def _plot_layouts(self) -> Sequence[PlotLayout]:
        if self.layout.tables or self.layout.plots:
            return self.layout.plots
        if self._is_single:
            return defaults.job_plots(self.results[0])
        return [] if logs.are_logs(self.results) else defaults.sweep_plots(self._headed)

    def _naming(self, labels: list[str]) -> str:
        if len(labels) == len(self.results):
            return "" if len(labels) == 1 else " [every job]"
        more = f"; and {len(labels) - _NAMED_JOBS} more" if len(labels) > _NAMED_JOBS else ""
        return f" [{'; '.join(labels[:_NAMED_JOBS])}{more}]"


def _keys_of(layouts: Sequence[TableLayout]) -> list[str]:
    keys: list[str] = []
    for table in layouts:
        keys += [*table.where, *table.group_by, *(column.key for column in table.columns)]
        keys += [*filter(None, [table.across]), *(column.key for column in table.cells)]
    return list(dict.fromkeys(keys))


def _figure(number: int, plot: PlotLayout, png: bytes) -> Figure:
    title = plot.title or f"{', '.join(plot.y)} against {plot.x}"
    stem = files.slug(title.lower()).rpartition("-")[0] or "plot"
    return Figure(title, plot.note, f"{number}-{stem}.png", png)
