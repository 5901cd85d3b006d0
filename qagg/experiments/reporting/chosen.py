"""The default tables and plots of a study that names its `measures`."""

from collections.abc import Sequence
from dataclasses import replace

from qagg.experiments.reporting import defaults, tables
from qagg.experiments.reporting.tables import Table
from qagg.experiments.result import Result

# The measures that fit side by side, alone and each with a reference and an error.
_ALONE, _COMPARED = 4, 2


def headed(results: Sequence[Result], measures: Sequence[str]) -> Sequence[Result]:
    """`results` with those of `measures` that they have as their headline, if they have any."""
    headlines = [[key for key in measures if key in result.results] for result in results]
    if not any(headlines):
        return results
    return [replace(r, headline=own) for r, own in zip(results, headlines, strict=True)]


def tables_of(results: Sequence[Result], measures: Sequence[str]) -> list[Table]:
    """One job has a row for each measure. A sweep has a column, in as many tables as needed."""
    known = {key for result in results for key in result.results}
    if not (shown := [key for key in measures if key in known]):
        return []
    if len(results) == 1:
        whole, facts = defaults.job_tables(results[0])
        rows = {row[0]: row for row in whole.rows}
        found = [replace(whole, rows=[rows[key] for key in shown if key in rows]), facts]
    else:
        compared = any(result.config["aggregate"] != "none" for result in results)
        size = _COMPARED if compared else _ALONE
        parts = (headed(results, shown[n : n + size]) for n in range(0, len(shown), size))
        found = [t for part in parts if (t := tables.built(defaults.sweep_table(part), results))]
    if lacking := [key for key in measures if key not in known]:
        found[0] = replace(found[0], notes=[*found[0].notes, f"No row has {', '.join(lacking)}."])
    return found
