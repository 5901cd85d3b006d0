"""Whether each published value agrees with ours."""

from collections.abc import Iterator
from typing import NamedTuple

from qagg.experiments.reporting import papers
from qagg.experiments.reporting import rows as source
from qagg.experiments.reporting.section import Section
from qagg.experiments.result import Row

BAND, DIGIT = "in the band", "last digit"
_PUBLISHED = "published."
# These owe nothing to chance, even in a job that learns from a trace.
_COMPUTED = ("reference.", "poisson_slots.")
_OF_THE_MODEL = ("reference.", "states")
_ONE_TRACE = "it depends on the trace, and a band needs training.repeats above 1"


class Verdict(NamedTuple):
    """One published value beside ours.

    Attributes:
        test: `BAND` or `DIGIT`, or else why the values cannot be compared.
        side: -1, 0 or 1 as the published value is below ours, agrees or is above; None if untested.
    """

    experiment: str
    row: Row
    key: str
    test: str
    side: int | None = None

    @property
    def remark(self) -> papers.Remark | None:
        """What is known about the difference, if there is one."""
        if not (self.side and papers.paper_of(self.experiment)):
            return None
        known = (r for r in papers.REMARKS if r.concerns(self.row, self.key, self.side))
        return next(known, None)

    @property
    def is_explained(self) -> bool:
        return self.remark is not None and self.remark.explains


def verdicts(section: Section) -> Iterator[Verdict]:
    """A verdict on each published value of the section."""
    for table in source.grouped((result.row() for result in section.results), ["table"]).values():
        printed = dict.fromkeys(key for row in table for key in row if key.startswith(_PUBLISHED))
        for key in (name.removeprefix(_PUBLISHED) for name in printed):
            places = source.printed_places(table, key)
            for row in _holders(table, key):
                yield Verdict(section.name, row, key, *_judged(row, key, places))


def _holders(table: list[Row], key: str) -> list[Row]:
    """A row for each printed value. One that describes the model stands beside every aggregate."""
    rows = [row for row in table if _PUBLISHED + key in row]
    if not key.startswith(_OF_THE_MODEL):
        return rows
    settings = {name for row in rows for name in row if name.startswith(("model", "case"))}
    return [first for first, *_ in source.grouped(rows, [*settings, _PUBLISHED + key]).values()]


def _judged(row: Row, key: str, places: int) -> tuple[str, int | None]:
    if key in papers.NOT_COMPARABLE:
        return papers.NOT_COMPARABLE[key], None
    if row["status"] == "failed" or key not in row:
        return "the job failed" if row["status"] == "failed" else "the job has no such result", None
    if (side := source.published_side(row, key)) is not None:
        return BAND, side
    if "trace_noise_pct" in row and not key.startswith(_COMPUTED):
        return _ONE_TRACE, None
    if not (source.is_number(row[key]) and source.is_number(row[_PUBLISHED + key])):
        return "it is not a number", None
    gap, unit = row[_PUBLISHED + key] - row[key], 10.0**-places * (1 + 1e-9) if places else 0.5
    return DIGIT, (gap > unit) - (gap < -unit)
