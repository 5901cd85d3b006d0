"""How a study wants its results laid out, as checked data."""

from collections.abc import Collection, Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeVar

from qagg import checks
from qagg.errors import InputError, under

T = TypeVar("T")

MAX_ITEMS = 100  # tables, plots, or columns of one table
MAX_MEASURES = 100_000
STATISTICS = ("mean", "mean_abs", "max_abs", "min", "max", "median", "p90", "count", "ranks")
PLOT_KINDS = ("line", "scatter", "bar")
_NAMING_KEYS = (
    *("key", "against", "within", "columns", "where", "across", "cells", "group_by", "sort"),
    *("x", "y", "series", "panels"),
)


@dataclass(frozen=True)
class Column:
    """One key of the rows, or a `statistic` of it in a table with `group_by`."""

    key: str
    label: str | None = None
    digits: int | None = None
    statistic: str | None = None
    against: str | None = None
    within: str | None = None

    def __post_init__(self) -> None:
        _store_texts(self, "label", "against", "within")
        checks.store(self, key=checks.text("key", self.key))
        if self.digits is not None:
            checks.store(self, digits=checks.count("digits", self.digits, least=0, most=15))
        if self.statistic is not None:
            checks.choice("statistic", self.statistic, STATISTICS, "statistic")
        if self.statistic == "ranks" and not (self.against and self.within):
            raise InputError("statistic", "needs against and within", "Add both.", "ranks")


@dataclass(frozen=True)
class TableLayout:
    """A row a job; or `cells` spread `across` a key's values; or a summary by `group_by`."""

    columns: tuple[Column, ...]
    title: str | None = None
    note: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    source: str | None = None
    across: str | None = None
    cells: tuple[Column, ...] = ()
    group_by: tuple[str, ...] = ()
    sort: str | None = None

    def __post_init__(self) -> None:
        _store_texts(self, "title", "note", "source", "across", "sort")
        checks.mapping("where", self.where)
        columns, cells = (
            _items("columns", self.columns, Column),
            _items("cells", self.cells, Column),
        )
        checks.store(self, columns=columns, cells=cells, group_by=_keys("group_by", self.group_by))
        if bool(self.across) != bool(cells):
            raise InputError("across", "and cells go together", "Give both or neither.")
        if self.group_by and (cells or not all(column.statistic for column in columns)):
            raise InputError("group_by", "needs a statistic in every column, and no cells", "")

    @property
    def is_summary(self) -> bool:
        return any(column.statistic for column in self.columns)


@dataclass(frozen=True)
class PlotLayout:
    """Each `y` against `x`: a line for each value of `series`, a panel for each of `panels`."""

    x: str
    y: tuple[str, ...]
    title: str | None = None
    note: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    source: str | None = None
    series: tuple[str, ...] = ()
    panels: str | None = None
    kind: str = "line"
    reference: bool = False
    absolute: bool = False
    log_x: bool = False
    log_y: bool = False
    x_label: str | None = None
    y_label: str | None = None
    x_limit: float | None = None

    def __post_init__(self) -> None:
        _store_texts(self, "title", "note", "source", "panels", "x_label", "y_label")
        checks.mapping("where", self.where)
        checks.choice("kind", self.kind, PLOT_KINDS, "kind of plot")
        for switch in ("reference", "absolute", "log_x", "log_y"):
            checks.flag(switch, getattr(self, switch))
        checks.store(self, x=checks.text("x", self.x), y=_keys("y", self.y))
        if self.x_limit is not None:
            checks.number("x_limit", self.x_limit)
        checks.store(self, series=_keys("series", self.series))


@dataclass(frozen=True)
class Layout:
    """A study's tables and plots, or the `measures` for those that it has by default."""

    tables: tuple[TableLayout, ...] = ()
    plots: tuple[PlotLayout, ...] = ()
    measures: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        checks.store(self, tables=_items("tables", self.tables, TableLayout))
        checks.store(self, plots=_items("plots", self.plots, PlotLayout))
        checks.store(self, measures=_keys("measures", self.measures, MAX_MEASURES))

    @staticmethod
    def read(data: Any) -> "Layout":
        with under("layout"):
            return _built(Layout, data or {})

    def to_dict(self) -> dict[str, Any]:
        """The data that `read` takes, without what is left at its default."""
        return _pruned(asdict(self))

    def arranging_keys(self) -> list[str]:
        """The keys that choose, order and place rows, as opposed to those that fill cells."""
        keys: list[str | None] = []
        for table in self.tables:
            sort = table.sort and table.sort.removeprefix("-")
            keys += [*table.where, *table.group_by, table.across, sort]
        for plot in self.plots:
            keys += [*plot.where, plot.x, *plot.y, *plot.series, plot.panels]
        return list(dict.fromkeys(filter(None, keys)))

    def replaced_by(self, other: "Layout") -> "Layout":
        """The layout with the other's tables if that has any, and so for the rest."""
        tables, plots = other.tables or self.tables, other.plots or self.plots
        return Layout(tables, plots, other.measures or self.measures)

    def respelled(self, known: Collection[str]) -> "Layout":
        """The layout with each key in the letter case that it has among the `known` keys."""
        spellings = {key.casefold(): key for key in known}

        def spelled(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {spelled(key): wanted for key, wanted in value.items()}
            if isinstance(value, tuple):
                return tuple(map(spelled, value))
            if isinstance(value, str) and value not in known:
                sign = "-" * value.startswith("-")
                return sign + spellings.get(value[len(sign) :].casefold(), value[len(sign) :])
            if not is_dataclass(value):
                return value
            parts = [part.name for part in fields(value) if part.name in _NAMING_KEYS]
            return replace(value, **{part: spelled(getattr(value, part)) for part in parts})  # type: ignore[type-var]

        return Layout(spelled(self.tables), spelled(self.plots), spelled(self.measures))

    def remarked(self, remark: str) -> "Layout":
        """The layout with `remark`, if there is one, after every title."""

        def titled(part: Any) -> Any:
            return (
                replace(part, title=f"{part.title} ({remark})") if part.title and remark else part
            )

        return Layout(
            tuple(map(titled, self.tables)), tuple(map(titled, self.plots)), self.measures
        )

    def split_by(self, key: str) -> "Layout":
        """The layout with `key` shown, so that the rows of a newly swept key stay apart."""
        return Layout(
            tuple(_table_split_by(table, key) for table in self.tables),
            tuple(
                plot
                if key in (plot.x, plot.panels, *plot.series)
                else replace(plot, series=(*plot.series, key))
                for plot in self.plots
            ),
            self.measures,
        )


def _table_split_by(table: TableLayout, key: str) -> TableLayout:
    if table.is_summary:
        return replace(table, group_by=tuple(dict.fromkeys((*table.group_by, key))))
    if key in (table.across, *(column.key for column in table.columns)):
        return table
    return replace(table, columns=(Column(key), *table.columns))


def _built(kind: type[T], data: Any) -> T:
    if isinstance(data, kind):
        return data
    if kind is Column and isinstance(data, str):
        data = {"key": data}
    known = fields(kind)  # type: ignore[arg-type]
    checks.mapping("", data, [part.name for part in known])
    for part in known:
        if part.default is part.default_factory is MISSING and data.get(part.name) is None:
            raise InputError(part.name, "is missing", "Add it.")
    return kind(**{key: value for key, value in data.items() if value is not None})


def _items(key: str, items: Any, kind: type[T]) -> tuple[T, ...]:
    if not checks.is_list(items):
        raise InputError(key, "must be a list", "Write it as [a, b].", items)
    checks.count(key, len(items), least=0, most=MAX_ITEMS)
    built = []
    for position, item in enumerate(items):
        with under(f"{key}.{position}"):
            built.append(_built(kind, item))
    return tuple(built)


def _keys(key: str, names: Any, most: int = MAX_ITEMS) -> tuple[str, ...]:
    listed = names if checks.is_list(names) else [names]
    checks.count(key, len(listed), least=0, most=most)
    return tuple(checks.text(key, name) for name in listed)


def _store_texts(frozen: object, *optional: str) -> None:
    given = {key: getattr(frozen, key) for key in optional if getattr(frozen, key) is not None}
    checks.store(frozen, **{key: checks.text(key, value) for key, value in given.items()})


def _pruned(data: Any) -> Any:
    if isinstance(data, list | tuple):
        return [_pruned(item) for item in data]
    if not isinstance(data, dict):
        return data
    kept = {
        key: value if key == "where" else _pruned(value)
        for key, value in data.items()
        if value is not False and value not in (None, (), {})
    }
    return kept["key"] if list(kept) == ["key"] else kept
