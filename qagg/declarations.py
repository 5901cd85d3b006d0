"""What each method solves exactly, and what it approximates. It refuses everything else.

The manual's table of methods against features is written from this file.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from qagg.errors import InputError
from qagg.models.features import Feature

# The features of a model, each with the name of the first part that uses it.
Used = Mapping[str, str]


@dataclass(frozen=True)
class Declaration:
    """The features that a method handles. Give one to your own `Aggregate`, as `declaration`.

    Attributes:
        name: The method's name in messages.
        exact: The features that cost it no accuracy.
        approximate: The features that it accepts with a warning.
        assumption: What it assumes, to follow "NAME assumes".
        setting: How a user chooses it.

    Example:
        >>> import qagg
        >>> mine = qagg.Declaration("mine", exact={qagg.Feature.LINE})
        >>> mine.handles([qagg.Feature.LINE]), mine.handles([qagg.Feature.NETWORK])
        (True, False)
    """

    name: str
    exact: Collection[Feature] = frozenset()
    approximate: Collection[Feature] = frozenset()
    assumption: str = ""
    setting: str = ""

    def handles(self, used: Iterable[str]) -> bool:
        """Whether it accepts a model with the features `used`."""
        return all(feature in self.exact or feature in self.approximate for feature in used)

    def refusal(self, key: str, used: Used) -> InputError | None:
        """The error under `key` for a model with the features `used`; None if it is accepted."""
        refused = {feature: name for feature, name in used.items() if not self.handles([feature])}
        if not refused:
            return None
        kinds = {str(kind): "" for kind in _KINDS if kind in refused}
        subject = _LAST_EXACT if self is CHAIN else self.name
        rule = f"{subject} does not apply to {listed(kinds or refused)}"
        choices = " or ".join(_able(used, self))
        remedy = f"Use {choices}." if choices else "No method does, so change the model."
        if not self.setting:
            remedy += " If it does handle them, say so in its declaration."
        return InputError(key, rule, remedy)

    def warnings(self, used: Used, better: str = "") -> list[str]:
        """A warning if it only approximates one of the features `used`, naming a `better` way."""
        rough = {feature: name for feature, name in used.items() if feature in self.approximate}
        if not rough:
            return []
        assumes = f" assumes {self.assumption}, so it" if self.assumption else ""
        advice = better or "Check it with reference=auto, or solve the whole with aggregate=none."
        return [f"{self.name}{assumes} only approximates {listed(rough)}. {advice}"]


def listed(used: Used) -> str:
    """The features `used`, for a sentence."""
    items = [f"{feature} ({name})" if name else str(feature) for feature, name in used.items()]
    return " and ".join(filter(None, ["; ".join(items[:-1]), items[-1]]))


def _able(used: Used, refuser: Declaration) -> list[str]:
    """The settings that would do in place of `refuser`."""
    solvers = [solver.setting for solver in SOLVERS if solver.handles(used)]
    if refuser in SOLVERS:
        return [setting for setting in dict.fromkeys(solvers) if setting != refuser.setting]
    fitting = (d for d in AGGREGATES if Feature.LIMIT in used or d not in (ROUTES, TWO_LEVEL))
    aggregates = [aggregate.setting for aggregate in fitting if aggregate.handles(used)]
    return [*aggregates, "aggregate=none"] if solvers or Feature.LOG in used else aggregates


# A user asks for an exact answer and not for the chain, which is the last way to one.
_LAST_EXACT = "it has no product form, and an exact Markov chain"
_KINDS = (Feature.NETWORK, Feature.LINE, Feature.LOG)
_STAND_INS = {Feature.FES_STAND_IN, Feature.PHASE_STAND_IN, Feature.IOHMM_STAND_IN}
# The networks of Baskett, Chandy, Muntz and Palacios, without class switching.
_SEPARABLE = {
    Feature.NETWORK,
    Feature.CLOSED_CLASS,
    Feature.OPEN_CLASS,
    Feature.SEVERAL_CLASSES,
    Feature.SEVERAL_SERVERS,
    Feature.LOAD_DEPENDENCE,
    Feature.PROCESSOR_SHARING,
    Feature.NO_PHASES,
}
_ANY_SERVICE = {Feature.GENERAL_SERVICE, Feature.UNEQUAL_SERVICE}
# What an aggregate that declares nothing is given. Features must never be added to it.
_UNDECLARED = {*_KINDS, *_SEPARABLE, *_ANY_SERVICE, *_STAND_INS, Feature.LIMIT}

UNDECLARED = Declaration("this aggregate", _UNDECLARED)

# Solvers.

# With one exponential time for all, the order of service does not change the means.
_PRODUCT_FORM = {
    *_SEPARABLE,
    *(Feature.CLASS_SWITCHING, Feature.ZERO_TIME, Feature.LCFS, Feature.RANDOM_ORDER),
    *(Feature.SEVERAL_LIMITS, Feature.SEVERAL_SUBMODELS, Feature.NAMED_REGIONS),
}

MVA = Declaration("mva", _PRODUCT_FORM - {Feature.LOAD_DEPENDENCE}, setting="reference=exact")

CONVOLUTION = Declaration(
    "convolution", {*_PRODUCT_FORM, Feature.FES_STAND_IN}, setting="reference=exact"
)

CHAIN = Declaration(
    "chain",
    {
        *(_PRODUCT_FORM - {Feature.NO_PHASES}),
        *(*_ANY_SERVICE, Feature.LINE, Feature.FES_STAND_IN, Feature.PHASE_STAND_IN),
        *(Feature.RENEWAL_ARRIVALS, Feature.MARKOVIAN_ARRIVALS),
        *(Feature.PRIORITY, Feature.PREEMPTION, Feature.DROPS, Feature.BLOCKING, Feature.PATIENCE),
        *(Feature.FORK, Feature.PARTIAL_JOIN, Feature.SHORTEST_QUEUE, Feature.ROUND_ROBIN),
        *(Feature.LIMIT, Feature.LIMIT_BY_CLASS, Feature.LIMIT_DROPS),
    },
    setting="reference=exact",
)

SIMULATION = Declaration(
    "simulation",
    {
        *(*_PRODUCT_FORM, *_ANY_SERVICE, *_STAND_INS, Feature.LINE),
        *(Feature.RENEWAL_ARRIVALS, Feature.MARKOVIAN_ARRIVALS),
        *(Feature.PRIORITY, Feature.PREEMPTION, Feature.SHORTEST_QUEUE, Feature.ROUND_ROBIN),
        *(Feature.DROPS, Feature.BLOCKING, Feature.PATIENCE, Feature.FORK, Feature.PARTIAL_JOIN),
        *(Feature.LIMIT, Feature.LIMIT_BY_CLASS, Feature.LIMIT_DROPS),
    },
    setting="reference=simulation",
)

# Aggregates.

# What breaks a product form, and may stand beside any stand-in.
_BESIDE_A_STAND_IN = {
    *(*_ANY_SERVICE, *_STAND_INS, Feature.RENEWAL_ARRIVALS, Feature.MARKOVIAN_ARRIVALS),
    *(Feature.PRIORITY, Feature.PREEMPTION, Feature.DROPS, Feature.BLOCKING, Feature.PATIENCE),
    *(Feature.SHORTEST_QUEUE, Feature.ROUND_ROBIN, Feature.LIMIT),
}
_FORKS = {Feature.FORK, Feature.PARTIAL_JOIN}
_ANY_LIMITS = {Feature.LIMIT_BY_CLASS, Feature.LIMIT_DROPS}

FES = Declaration(
    "fes",
    _PRODUCT_FORM,
    {*_BESIDE_A_STAND_IN, *_FORKS, *_ANY_LIMITS},
    "that only the number of jobs in the submodel decides how fast they leave it",
    "aggregate=fes",
)

PHASE = Declaration(
    "phase",
    approximate={*_PRODUCT_FORM, *_BESIDE_A_STAND_IN, *_FORKS, *_ANY_LIMITS, Feature.LOG},
    setting="aggregate=phase",
)

# An IOHMM counts each class as it comes and goes, so a job must stay whole and in its class.
IOHMM = Declaration(
    "iohmm",
    approximate={*_PRODUCT_FORM, *_BESIDE_A_STAND_IN, *_ANY_LIMITS} - {Feature.CLASS_SWITCHING},
    setting="aggregate=iohmm",
)

ROUTES = Declaration(
    "routes",
    _PRODUCT_FORM - {Feature.CLASS_SWITCHING, Feature.SEVERAL_LIMITS},
    {*_ANY_SERVICE, Feature.LIMIT},
    "a product form on both sides of the limit, and that a full limit keeps its mix of classes",
    "aggregate=routes",
)

TWO_LEVEL = Declaration(
    "two-level",
    _PRODUCT_FORM - {Feature.SEVERAL_LIMITS},
    {*_BESIDE_A_STAND_IN, *_FORKS},
    "a product form behind the limit, which settles between any two admissions",
    "aggregate=two-level",
)

DECOMPOSITION = Declaration(
    "decomposition",
    _PRODUCT_FORM,
    {
        *_ANY_SERVICE,
        *(Feature.RENEWAL_ARRIVALS, Feature.MARKOVIAN_ARRIVALS),
        *(Feature.PRIORITY, Feature.PREEMPTION),
        *(Feature.DROPS, Feature.BLOCKING, Feature.PATIENCE),
        *(Feature.FORK, Feature.PARTIAL_JOIN, Feature.LIMIT, Feature.LIMIT_DROPS),
    },
    setting="aggregate=decomposition",
)

CRAM = Declaration("cram", approximate={Feature.LINE}, setting="aggregate=cram")

SOLVERS = (MVA, CONVOLUTION, CHAIN, SIMULATION)
AGGREGATES = (DECOMPOSITION, FES, PHASE, IOHMM, ROUTES, TWO_LEVEL, CRAM)
