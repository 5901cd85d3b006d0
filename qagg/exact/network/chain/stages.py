"""The stages that jobs can be in, and the lists in which they and the steps get their numbers."""

from collections.abc import Hashable, Iterable
from enum import Enum, auto
from functools import lru_cache
from typing import Any, NamedTuple

from qagg.exact.network.chain.tables import NONE, Choice, Option, Step
from qagg.models.distributions import Distribution, as_phase_type


class Role(Enum):
    """What a job is doing. The last three are tokens, and no jobs."""

    WAITING = auto()
    DISPLACED = auto()
    SERVED = auto()
    BLOCKED = auto()
    QUEUED = auto()  # At a limit.
    FORKED = auto()
    # These three last no time: a service of 0, a job on its way back into its own station's queue,
    # and any other move that has fallen due.
    INSTANT = auto()
    RETURNING = auto()
    DUE = auto()
    SOURCE = auto()
    TURN = auto()
    PHASE = auto()


class Pool(NamedTuple):
    """The slots of a limit: those of one class, or with NONE those of all other jobs."""

    limit: int
    job_class: int


class Stage(NamedTuple):
    """A job's situation.

    Attributes:
        fork: The visit of the fork whose task it is.
        visit: Where it is, unless that is nowhere or the queue of `limit`.
        slots: The slots that it holds, outermost first.
        subject: The station that blocks it, or the class of the slot that it waits for. For a
            token, the visit or station that it belongs to.
        phase: That of its service or patience, the turn, or the tasks that it still waits for.
        step: What it does next, where the other fields do not say.
    """

    role: Role
    origin: int = NONE
    fork: int = NONE
    visit: int = NONE
    limit: int = NONE
    slots: tuple[Pool, ...] = ()
    subject: int = NONE
    phase: int = 0
    step: int = NONE


class Count(Enum):
    """What a step may be counted as. A label is one of these, and the number of what it is of."""

    FINISHED = auto()  # These three are of a visit.
    DROPPED = auto()
    ABANDONED = auto()
    CLASS_FINISHED = auto()  # These four are of an origin.
    CLASS_DROPPED = auto()
    CLASS_ABANDONED = auto()
    CUT_OFF = auto()
    ADMITTED = auto()  # These two are of a limit.
    REFUSED = auto()
    PASSED = auto()  # Of a submodel, and an origin.
    UNBLOCKED = auto()  # Of the station that was full.


Label = tuple[Count, int] | tuple[Count, int, int]


class Numbered(dict):
    """Gives each key the next number when it is first asked for. `listed` has them in order."""

    def __init__(self) -> None:
        super().__init__()
        self.listed: list[Any] = []

    def __missing__(self, key: Hashable) -> int:
        self[key] = len(self.listed)
        self.listed.append(key)
        return self[key]


class Lists:
    """Stages, steps, choices and resources. Equal ones share a number, which merges states."""

    def __init__(self) -> None:
        self.stages, self.steps, self.resources = Numbered(), Numbered(), Numbered()
        self.choices: list[Choice] = []
        self.options: list[Option] = []
        self._choices: dict[tuple[Option, ...], int] = {}

    def step(self, step: Step, *labels: Label) -> int:
        return self.steps[step, labels]

    def counted(self, number: int, *labels: Label) -> int:
        """A step like the step `number`, which is also counted under `labels`."""
        step, own = self.steps.listed[number]
        return self.step(step, *own, *labels)

    def choice(self, options: Iterable[Option]) -> int:
        """A choice by the weights of `options`, to 14 digits."""
        options = list(options)
        total = sum(option.chance for option in options)
        scaled = tuple(o._replace(chance=float(f"{o.chance / total:.14e}")) for o in options)
        if scaled not in self._choices:
            self._choices[scaled] = self.listing(scaled)
        return self._choices[scaled]

    def listing(self, options: Iterable[Option], total: float = 1.0) -> int:
        """A new choice, of `options` as they are."""
        first = len(self.options)
        self.options += options
        self.choices.append(Choice(first, len(self.options) - first, total))
        return len(self.choices) - 1


class Phases(NamedTuple):
    """A phase-type time: its first phases, and for each phase the next ones and the rate out."""

    initial: list[tuple[int, float]]
    moves: list[list[tuple[int, float]]]
    exits: list[float]


@lru_cache(maxsize=1024)
def phases_of(time: Distribution) -> Phases:
    law = as_phase_type(time)
    moves = [positive(row) for row in law.generator]
    return Phases(positive(law.initial), moves, law.exit_rates.tolist())


def positive(weights: Iterable[float]) -> list[tuple[int, float]]:
    """The entries above 0, with their positions."""
    return [(position, weight) for position, weight in enumerate(weights) if weight > 0]
