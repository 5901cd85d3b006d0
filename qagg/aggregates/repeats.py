"""One answer from the stand-ins of several independent traces: the median and its band."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from qagg.models.measures import Measures

# A new trace's value falls outside these quantiles one time in ten, whatever the number of traces.
_BAND, _QUANTILES = (0.05, 0.95), "weibull"


def over_repeats(outcomes: Sequence[Measures]) -> Measures:
    """The median of each value, interval and numeric diagnostic, with a band on each value.

    Text, curves, tables and documents are those of the most typical repeat.
    """
    if len(outcomes) == 1:
        return outcomes[0]
    values = _columns([outcome.values for outcome in outcomes])
    typical = outcomes[most_typical(outcomes)]
    numbers = _columns([outcome.diagnostics for outcome in outcomes])
    unfinished = [outcome for outcome in outcomes if not outcome.converged]
    return replace(
        typical,
        values=_medians(values),
        bands={key: band(column) for key, column in values.items()},
        intervals=_medians(_columns([outcome.intervals for outcome in outcomes])),
        diagnostics={**typical.diagnostics, **_medians(numbers), "repeats": len(outcomes)},
        converged=not unfinished,
        stop=(unfinished or [typical])[0].stop,
        warnings=_warnings(outcomes),
    )


def band(values: Sequence[float]) -> tuple[float, float]:
    """The 5% and 95% points of `values`."""
    low, high = np.quantile(values, _BAND, method=_QUANTILES)  # type: ignore[call-overload]
    return float(low), float(high)


def most_typical(outcomes: Sequence[Measures]) -> int:
    """The index of the outcome whose values lie nearest to the medians."""
    table = np.array(list(_columns([outcome.values for outcome in outcomes]).values()))
    medians = np.median(table, axis=1, keepdims=True)
    return int(np.abs(table / np.where(medians == 0, 1, medians) - 1).sum(axis=0).argmin())


def _columns(rows: Sequence[Mapping[str, object]]) -> dict[str, list[float]]:
    """The numbers that every row has, by key."""
    return {
        key: [row[key] for row in rows]  # type: ignore[misc]
        for key in rows[0]
        if all(type(row.get(key)) in (int, float) for row in rows)
    }


def _medians(columns: Mapping[str, list[float]]) -> dict[str, float]:
    """Medians. Counts stay whole, as the lower of two middle ones."""
    return {
        key: sorted(column)[(len(column) - 1) // 2]
        if all(isinstance(item, int) for item in column)
        else float(np.median(column))
        for key, column in columns.items()
    }


def _warnings(outcomes: Sequence[Measures]) -> list[str]:
    """One warning of each kind, with its frequency. Those of a kind differ only in figures."""
    kinds: dict[str, list[str]] = {}
    for outcome in outcomes:
        for warning in outcome.warnings:
            kinds.setdefault("".join(filter(str.isalpha, warning))[:40], []).append(warning)
    return [f"In {len(same)} of {len(outcomes)} repeats: {same[0]}" for same in kinds.values()]
