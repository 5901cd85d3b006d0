"""How far our numbers agree with the published ones: by paper, by quantity and by value."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

from qagg.experiments.reporting import defaults, papers, tables
from qagg.experiments.reporting import rows as source
from qagg.experiments.reporting.section import Section
from qagg.experiments.reporting.tables import Table
from qagg.experiments.reporting.text import value_text
from qagg.experiments.reporting.verdicts import BAND, DIGIT, Verdict, verdicts

K = TypeVar("K", bound=Hashable)

_UNEXPLAINED = "unexplained"
_BY_CHANCE = "No cause was found. Chance alone puts about 1 value in 10 outside its band."
_MISSES = "A value that does not match is explained if the cause of the difference is known."
_WHERE = 'The file that `qagg reproduce` writes lists them, under "Each value that differs".'
_TESTS = {
    DIGIT: "Last digit: a value that a paper computed matches if ours is within 1 in its last "
    "printed digit.",
    BAND: "In the band: a value that came from one random trace matches if it lies in our 5% to "
    "95% band over independent traces. About 1 in 10 would miss even if all were well.",
}


class Scorecard:
    """The verdicts on the published values of some sections, as tables."""

    def __init__(self, sections: Sequence[Section]) -> None:
        self._sections = {section.name: section for section in sections}
        self._verdicts = [verdict for section in sections for verdict in verdicts(section)]
        self._misses = [verdict for verdict in self._verdicts if verdict.side]
        known = {_remark_text(miss) for miss in self._misses if miss.is_explained}
        ordered = dict.fromkeys(remark.text for remark in papers.REMARKS if remark.text in known)
        self._numbers = {text: str(number) for number, text in enumerate(ordered, start=1)}

    def by_paper(self) -> Table:
        """Each paper's verdict as a count, with the counts of its quantities that have bands."""
        judged = _split(self._verdicts, lambda verdict: _paper(verdict.experiment))
        ran = [paper for paper in papers.PAPERS if self._sections.keys() & set(paper.experiments)]
        lines = []
        for name in dict.fromkeys([*(paper.name for paper in ran), *judged]):
            own = [verdict for verdict in judged.get(name, []) if verdict.side is not None]
            lines.append([name, "all" if own else "none to compare", *_counts(own)])
            lines += [["", what, *_counts(part)] for what, part in _parts(own).items()]
        header = ["paper", "values", "matching", "of", "explained", _UNEXPLAINED]
        notes = [_MISSES] * bool(self._misses) + [paper.note for paper in ran if paper.note]
        notes += self._left_out()
        return Table("Verdict on each paper", header, lines, notes)

    def by_quantity(self) -> Table:
        """A line for each published quantity of each experiment."""
        tested = (verdict for verdict in self._verdicts if verdict.side is not None)
        groups = _split(tested, lambda v: (v.experiment, _quantity(v.key), v.test))
        lines = [[*names, *_counts(group)[:2], _outcome(group)] for names, group in groups.items()]
        header = ["experiment", "quantity", "test", "matching", "of", "verdict"]
        notes = [note for test, note in _TESTS.items() if any(test in names for names in groups)]
        return Table("Scorecard", header, lines, notes)

    def reasons(self) -> Table:
        """Each reason once, with the number of values that it concerns."""
        groups = _split(self._misses, lambda miss: (self._reason(miss), _remark_text(miss)))
        lines = [[reason, str(len(group)), text] for (reason, text), group in groups.items()]
        lines.sort(key=lambda line: (line[0], line[2] == _BY_CHANCE))
        header = ["reason", "values", "what was found"]
        return Table("Why values differ", header, lines, [_WHERE])

    def differences(self) -> Table:
        """Each value that differs, with its reason."""
        lines = []
        for name, misses in _split(self._misses, lambda miss: miss.experiment).items():
            keys = defaults.naming_keys([result.config for result in self._sections[name].results])
            for miss in sorted(misses, key=lambda miss: [str(miss.row.get(k)) for k in keys]):
                settings = (f"{k.rpartition('.')[2]}={value_text(miss.row.get(k))}" for k in keys)
                shown = tables.cell(miss.row, miss.key, 6 if miss.test == DIGIT else None)
                lines.append([name, " ".join(settings), miss.key, shown, self._reason(miss)])
        header = ["experiment", "row", "quantity", "ours [band] (published)", "reason"]
        return Table("Each value that differs", header, lines)

    def simulated(self) -> Table:
        """The errors against our own simulation, for papers that print no values."""
        unprinted = {name for paper in papers.PAPERS if paper.note for name in paper.experiments}
        sections = (section for name, section in self._sections.items() if name in unprinted)
        lines = [line for section in sections for line in _errors(section)]
        header = ["experiment", "aggregate", "points", "mean error", "worst error"]
        return Table("The hybrid paper's response times beside our simulation", header, lines)

    def _reason(self, miss: Verdict) -> str:
        return self._numbers[_remark_text(miss)] if miss.is_explained else _UNEXPLAINED

    def _left_out(self) -> Iterator[str]:
        untested = (verdict for verdict in self._verdicts if verdict.side is None)
        for why, group in _split(untested, lambda verdict: verdict.test).items():
            keys = ", ".join(dict.fromkeys(_quantity(verdict.key) for verdict in group))
            yield f"Not compared: {len(group)} of the published values ({keys}), because {why}."


def _split(found: Iterable[Verdict], by: Callable[[Verdict], K]) -> dict[K, list[Verdict]]:
    groups: dict[K, list[Verdict]] = {}
    for verdict in found:
        groups.setdefault(by(verdict), []).append(verdict)
    return groups


def _paper(experiment: str) -> str:
    return paper.name if (paper := papers.paper_of(experiment)) else experiment


def _quantity(key: str) -> str:
    """The key without a final number, so that a histogram counts as one quantity."""
    stem, _, last = key.rpartition(".")
    return stem if stem and last.isdigit() else key


def _parts(own: list[Verdict]) -> dict[str, list[Verdict]]:
    parts = _split(own, lambda v: _quantity(v.key) if v.test == BAND else "computed exactly")
    return parts if len(parts) > 1 else {}


def _counts(group: Sequence[Verdict]) -> list[str]:
    """Matching, all, explained and unexplained."""
    misses = Counter(verdict.is_explained for verdict in group if verdict.side)
    counts = len(group) - misses.total(), len(group), misses[True], misses[False]
    return [str(count) if group else "" for count in counts]


def _outcome(group: Sequence[Verdict]) -> str:
    missed = sum(bool(verdict.side) for verdict in group)
    return f"{missed} differ" if missed else "all match"


def _remark_text(miss: Verdict) -> str:
    if miss.remark:
        return miss.remark.text
    return _BY_CHANCE if miss.test == BAND else "No cause was found."


def _errors(section: Section) -> Iterator[list[str]]:
    rows = (result.row() for result in section.results if not result.error)
    for (aggregate,), jobs in source.grouped(rows, ["aggregate"]).items():
        keys = [f"error_pct.response_time.{name}" for name in ("interactive", "batch")]
        if errors := [abs(row[key]) for row in jobs for key in keys if key in row]:
            sizes = sum(errors) / len(errors), max(errors)
            yield [section.name, aggregate, str(len(jobs)), *(f"{size:.1f}%" for size in sizes)]
