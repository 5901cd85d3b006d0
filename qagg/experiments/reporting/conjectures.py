"""The cross aggregation paper's closing conjectures, tested on the surveys of random lines.

The paper expects a larger index to go with a smaller error. Two jobs are in the right order if
that holds for them. If their errors are equal there is no order to get right.
"""

import itertools
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from qagg.experiments.reporting.rows import grouped
from qagg.experiments.reporting.section import Section
from qagg.experiments.reporting.statistics import TIE
from qagg.experiments.reporting.tables import Table
from qagg.experiments.result import Row


class _Conjecture(NamedTuple):
    question: str
    surveys: tuple[str, ...]
    indices: tuple[str, ...]
    note: str


_CONJECTURES = (
    _Conjecture(
        "Do beta and gamma rank the groupings' errors beyond the paper's 12 cases?",
        ("cram-survey", "cram-survey-production"),
        ("beta", "gamma"),
        "The cross aggregation paper ends with this conjecture. Like the paper, we do not compare "
        "look-back with look-ahead.",
    ),
    _Conjecture(
        "Do alpha and beta rank the errors under communication blocking?",
        ("cram-survey-communication",),
        ("alpha", "beta"),
        "The five groupings are identical under this rule, so the models to rank are the levels.",
    ),
)
SURVEYS = tuple(name for conjecture in _CONJECTURES for name in conjecture.surveys)

_ERROR, _MODEL = "error_pct.throughput", ("aggregate.grouping", "aggregate.level")
_UNORDERED = {"look-back", "look-ahead"}
_HEADER = ["model", "index", "lines", "whole order", "pairs", "across lines", "answer"]
_COLUMNS = (
    "Whole order is the share of lines on which the index orders all models correctly. Pairs is "
    "the share of pairs of models on one line that it orders correctly. Across lines is that share "
    "for one model on two lines, which the paper does not claim. Guessing gets 50% of pairs right."
)
# The answer for at least this share of lines in the right order.
_ANSWERS = {
    1.0: "yes, on every line",
    0.8: "yes, on most lines",
    0.5: "partly, on at least half of the lines",
    0.0: "no, on fewer than half of the lines",
}


def conjectures(sections: Sequence[Section]) -> list[Table]:
    """A table for each conjecture that the sections can test."""
    tables: list[Table] = []
    for conjecture in _CONJECTURES:
        surveys = [section for section in sections if section.name in conjecture.surveys]
        if lines := [line for survey in surveys for line in _lines(survey, conjecture.indices)]:
            notes = [conjecture.note] if tables else [conjecture.note, _COLUMNS]
            tables.append(Table(conjecture.question, _HEADER, lines, notes))
    return tables


def _lines(survey: Section, indices: Sequence[str]) -> Iterator[list[str]]:
    solved = [row for result in survey.results if _ERROR in (row := result.row())]
    for index in indices:
        for (model,), rows in grouped((row for row in solved if index in row), ["model"]).items():
            if figures := _figures(rows, index):
                yield [model, index, *figures]


def _figures(rows: list[Row], index: str) -> list[str] | None:
    orders = (_in_order(_ordered_pairs(line), index) for line in grouped(rows, ["case"]).values())
    if not (lines := [order for order in orders if order]):
        return None
    whole = [all(order) for order in lines]
    pairs = [right for order in lines for right in order]
    alike = (itertools.combinations(jobs, 2) for jobs in grouped(rows, _MODEL).values())
    across = _in_order(itertools.chain.from_iterable(alike), index)
    answer = next(text for least, text in _ANSWERS.items() if statistics.fmean(whole) >= least)
    return [str(len(lines)), _share(whole), _share(pairs), _share(across), answer]


def _ordered_pairs(line: list[Row]) -> Iterator[tuple[Row, Row]]:
    pairs = itertools.combinations(line, 2)
    return (pair for pair in pairs if {row.get(_MODEL[0]) for row in pair} != _UNORDERED)


def _in_order(pairs: Iterable[tuple[Row, Row]], index: str) -> list[bool]:
    """For each pair whose errors differ, whether the smaller error has the larger index."""
    gaps = ((one[index] - two[index], abs(two[_ERROR]) - abs(one[_ERROR])) for one, two in pairs)
    return [(lead if gain > 0 else -lead) > TIE for lead, gain in gaps if abs(gain) > TIE]


def _share(verdicts: Sequence[bool]) -> str:
    return f"{statistics.fmean(verdicts):.0%}" if verdicts else ""
