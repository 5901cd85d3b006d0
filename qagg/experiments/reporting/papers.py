"""The papers that qagg reproduces, and what is known about the values that differ from ours.

A remark never changes a verdict. `python -m benchmarks.reproduce reasons` repeats the experiments
on which the remarks about the IOHMM report's fits rest.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from qagg.experiments.reporting.rows import fits
from qagg.experiments.result import Row

BELOW, ABOVE = -1, 1


class Paper(NamedTuple):
    name: str
    experiments: tuple[str, ...]
    note: str | None = None


class Remark(NamedTuple):
    """What was found about the published `keys` of some rows, where they lie on one `side` of ours.

    It `explains` the difference, or else only tells what was tried.
    """

    text: str
    keys: tuple[str, ...]
    where: Mapping[str, Any]
    side: int | None = None
    explains: bool = True

    def concerns(self, row: Row, key: str, side: int) -> bool:
        return key in self.keys and self.side in (None, side) and fits(row, self.where)


_RULES = ("clip", "credit", "resample", "carry", "state-aware")
PAPERS = (
    Paper("cross aggregation paper", ("cram-throughput", "cram-indices")),
    Paper("IOHMM report", ("tandem-exact", *(f"iohmm-{rule}" for rule in _RULES))),
    Paper(
        "hybrid paper",
        ("hybrid-terminals", "hybrid-arrivals"),
        "The hybrid paper gives its results only as plots, and we do not have those plots. Its "
        "figures are redrawn and compared with our own simulation, but not with the paper.",
    ),
)

# Published keys that ours do not measure in the same way.
NOT_COMPARABLE = {
    "identity_uses": "the IOHMM report counts only inputs above the largest that training saw, "
    "and qagg counts every slot whose input is new",
}

_MEASURES = ("population.queue2", "throughput.queue2", "response_time.queue2", "excess")
_STARRED = {"model.jobs": 5, "iohmm.dt": 0.3, "iohmm.length": 1003, "iohmm.states": [10, 15, 25]}
_LUCKY_TRACE = (
    "The report's three best rows share one trace, as their equal likelihood_start shows. That "
    "likelihood is among the lowest 5% of ours, which marks a trace with many departures. A "
    "regression over 200 traces predicts the report's high population from it."
)
# The first remark that concerns a value is the one shown.
REMARKS = (
    Remark(
        "This is a slip in the report. Its own population and throughput give 2.63304 by Little's "
        "law, and it prints 2.633055.",
        ("response_time.queue1",),
        {"table": "II"},
    ),
    Remark(_LUCKY_TRACE, _MEASURES, _STARRED, ABOVE),
    Remark(_LUCKY_TRACE, ("likelihood_start", "likelihood"), _STARRED, BELOW),
    Remark(
        "The report's update of B counts the state before the move, and qagg corrects that. With "
        "the printed update and the report's number of iterations, our fits end at likelihoods "
        "this low too.",
        ("likelihood",),
        {},
        BELOW,
    ),
    Remark(
        "The report gives no rule for when to stop iterating, and says that running time cut its "
        "larger fits short. qagg stops by a rule of its own, after 40 iterations at the earliest.",
        ("iterations",),
        {},
    ),
    Remark(
        "The report's stand-in passes all 3 jobs in every slot of length 9. That gives the highest "
        "throughput possible, 1/3, which the top of our band also approaches.",
        ("throughput.queue2",),
        {"model.jobs": 3, "iohmm.dt": 9, "iohmm.length": 502},
        ABOVE,
    ),
    Remark(
        "The report's two fits for 3 jobs and about 500 slots of 0.6 or 0.527 give results that "
        "stay below our band with 100 traces and the printed update of B.",
        _MEASURES,
        {"model.jobs": 3, "iohmm.dt": [0.527, 0.6], "iohmm.length": [500, 502]},
        BELOW,
        explains=False,
    ),
    Remark(
        "The report gives this row's throughput as undefined, so its stand-in may have stalled. "
        "About a third of ours stall here, and the band leaves those out.",
        _MEASURES,
        {"model.jobs": 3, "iohmm.dt": 0.68},
        BELOW,
        explains=False,
    ),
)


def paper_of(experiment: str) -> Paper | None:
    return next((paper for paper in PAPERS if experiment in paper.experiments), None)
