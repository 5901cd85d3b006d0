"""How far our numbers agree with the published ones."""

from collections.abc import Sequence

from qagg.experiments.reporting import rows as source
from qagg.experiments.reporting.section import Section
from qagg.experiments.reporting.tables import Table
from qagg.experiments.result import Row

_PUBLISHED = "published."
_NOTES = (
    "A value that a paper computed matches if ours is within 1 in its last printed digit.",
    "A value that came from one random trace matches if it lies in our 5% to 95% band over "
    "independent traces, so about 1 in 10 would miss even if all were well.",
)


def scorecard(sections: Sequence[Section]) -> Table:
    """A line for each published quantity of each section."""
    lines = [line for section in sections for line in _lines(section)]
    header = ["experiment", "quantity", "test", "matching", "of", "verdict"]
    return Table("Scorecard", header, lines, _NOTES)


def _lines(section: Section) -> list[list[str]]:
    rows = [result.row() for result in section.results]
    printed = dict.fromkeys(key for row in rows for key in row if key.startswith(_PUBLISHED))
    if not printed:
        return [[section.name, "", "none: the paper prints no values", "", "", _errors(rows)]]
    lines = []
    for key in (name.removeprefix(_PUBLISHED) for name in printed):
        holders = [row for row in rows if _PUBLISHED + key in row]
        test, verdicts = _judged(holders, key)
        if verdicts:
            missed = verdicts.count(False)
            verdict = f"{missed} differ" if missed else "all match"
            lines.append([section.name, key, test, str(sum(verdicts)), str(len(verdicts)), verdict])
    return lines


def _judged(rows: list[Row], key: str) -> tuple[str, list[bool]]:
    rows = [row for row in rows if source.is_number(row[_PUBLISHED + key])]
    if any(source.band(row, key) for row in rows):
        return "in the band", [bool(source.published_in_band(row, key)) for row in rows]
    is_random = any(name.startswith("p05.") for row in rows for name in row)
    if is_random and not key.startswith("reference."):
        return "", []
    verdicts = []
    for table in source.grouped(rows, ["table"]).values():
        places = source.printed_places(table, key)
        unit = 10.0**-places * (1 + 1e-9) if places else 0.5
        verdicts += [key in row and abs(row[key] - row[_PUBLISHED + key]) <= unit for row in table]
    return "last digit", verdicts


def _errors(rows: list[Row]) -> str:
    worst = []
    for (aggregate,), jobs in source.grouped(rows, ["aggregate"]).items():
        keys = {key for row in jobs for key in row if key.startswith("error_pct.response_time")}
        if errors := [abs(row[key]) for row in jobs for key in keys if key in row]:
            worst.append(f"{aggregate} {max(errors):.0f}%")
    return f"worst error in a response time: {', '.join(worst)}" if worst else ""
