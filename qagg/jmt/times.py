"""JSIM's distributions, as the times of a network file."""

import math
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

from qagg.jmt import document, parameters
from qagg.jmt.findings import Unsupported, quoted
from qagg.models.service import interarrival_time

Time = dict[str, Any]

ZERO: Time = {"mean": 0}
# The rows of a matrix must still sum to 0 after rounding.
_MATRIX_DIGITS = 15
_TIMES, _RATES = ("mean", "low", "high"), ("generator", "d0", "d1")


def service_time(strategy: Element) -> Time:
    """The time that a service strategy, or a rule for reneging, gives."""
    time = arrival_time(strategy)
    if "d0" in time:
        raise Unsupported("a time that depends on the one before it (MAP or MMPP2)")
    return time


def arrival_time(strategy: Element) -> Time:
    """As `service_time`, but successive times may be correlated."""
    kind = parameters.kind(strategy)
    if kind in ("ZeroServiceTimeStrategy", "DisabledServiceTimeStrategy"):
        return ZERO
    if kind == "LoadDependentStrategy":
        return _load_independent(strategy)
    if kind not in ("ServiceTimeStrategy", "Reneging"):
        raise Unsupported(f"the service strategy {quoted(kind)}")
    return _distribution(parameters.parts(strategy))


def mean_of(time: Time) -> float:
    """The mean as JMT shows it, which for a normal time is that of a single draw."""
    return time["mean"] if "mean" in time else interarrival_time(time).mean


def scaled(time: Time, factor: float) -> Time:
    """`time` multiplied by `factor`."""
    if factor == 1:
        return time
    if factor == 0:
        return ZERO
    changed = {key: document.tidy(time[key] * factor) for key in _TIMES if key in time}
    for key in (key for key in _RATES if key in time):
        rates = [[rate / factor for rate in row] for row in time[key]]
        changed[key] = document.tidy(rates, _MATRIX_DIGITS)
    return time | changed


def _distribution(parts: list[Element]) -> Time:
    if len(parts) != 2:
        raise Unsupported("a time without a distribution and its parameters")
    name = parameters.kind(parts[0])
    if name == "Replayer":
        raise Unsupported(
            "times replayed from a file, which qagg does not open. Import it with another "
            "distribution, then write {file: PATH} there to draw those times at random"
        )
    if name not in _FAMILIES:
        raise Unsupported(f"the distribution {quoted(parts[0].get('name') or name)}")
    keys, family = _FAMILIES[name]
    numbers = [_numbers(parts[1], key) for key in keys.split()]
    try:
        time = family(*numbers)
    except (ArithmeticError, ValueError, TypeError, IndexError):
        shown = ", ".join(f"{k}={n!s:.60}" for k, n in zip(keys.split(), numbers, strict=True))
        raise Unsupported(f"the distribution {name} cannot have {shown}") from None
    time = document.tidy(time, _MATRIX_DIGITS if time.keys() & _RATES else document.DIGITS)
    interarrival_time(time)
    return time


def _numbers(parent: Element, name: str) -> Any:
    """A number, or a matrix of them."""
    if not (rows := parameters.parts(parameters.part(parent, name))):
        return parameters.number(parent, name)
    cells = [parameters.parts(row) or [row] for row in rows]
    return [[document.number(parameters.value(cell), name) for cell in row] for row in cells]


def _load_independent(strategy: Element) -> Time:
    """The time of a load-dependent strategy that does not in fact depend on the load."""
    times = []
    for entry in parameters.entries(strategy):
        named = [p for p in parameters.parts(entry) if p.get("name") not in ("from", "function")]
        time, text = _distribution(named), parameters.value(parameters.find(entry, "function"))
        try:
            mean = document.number(text, "function")
        except Unsupported:
            raise _depends_on_load(f"has the mean {quoted(text or '')}") from None
        times.append(scaled(time, mean / mean_of(time)) if mean_of(time) else time)
    if not times or any(time != times[0] for time in times):
        raise _depends_on_load("changes with the number of jobs")
    return times[0]


def _depends_on_load(how: str) -> Unsupported:
    return Unsupported(
        f"a load-dependent time that {how}. JMT fixes such a time when service starts. The "
        "nearest in qagg is speeds, which act during service: import it with a plain time, "
        "then add those"
    )


def _moments(mean: float, scv: float, distribution: str | None = None) -> Time:
    if mean == 0:
        return ZERO
    if scv == 0:
        return {"distribution": "constant", "mean": mean}
    if distribution is not None:
        return {"distribution": distribution, "mean": mean, "scv": scv}
    return {"mean": mean} if scv == 1 else {"mean": mean, "scv": scv}


def _erlang(rate: float, phases: float) -> Time:
    if phases % 1:
        raise ValueError
    return _moments(phases / rate, 1 / phases)


def _hyperexponential(share: float, first: float, second: float) -> Time:
    if share in (0, 1) or first == second:
        return _moments(1 / (first if share else second), 1)
    parts = share / first, (1 - share) / second
    if math.isclose(*parts, rel_tol=1e-9):
        return _moments(
            sum(parts), 2 * (parts[0] / first + parts[1] / second) / sum(parts) ** 2 - 1
        )
    return {"initial": [share, 1 - share], "generator": [[-first, 0], [0, -second]]}


def _coxian(first: float, second: float, leaving: float) -> Time:
    return {"initial": [1, 0], "generator": [[-first, first * (1 - leaving)], [0, -second]]}


def _gamma(shape: float, scale: float) -> Time:
    return _moments(shape * scale, 1 / shape, "gamma" if shape % 1 else None)


def _lognormal(mu: float, sigma: float) -> Time:
    return _moments(math.exp(mu + sigma**2 / 2), math.expm1(sigma**2), "lognormal")


def _normal(mean: float, deviation: float) -> Time:
    if deviation < 0:
        raise ValueError
    return _moments(mean, (deviation / mean) ** 2, "normal")


def _pareto(shape: float, least: float) -> Time:
    if 0 < shape <= 2:
        raise Unsupported(f"a Pareto time with the shape {shape:g}, whose variance is infinite")
    return _moments(shape * least / (shape - 1), 1 / (shape * (shape - 2)), "pareto")


def _weibull(scale: float, shape: float) -> Time:
    if shape < 0:
        raise ValueError
    first, second = math.gamma(1 + 1 / shape), math.gamma(1 + 2 / shape)
    return _moments(scale * first, second / first**2 - 1, "weibull")


def _phase_type(initial: list[list[float]], generator: list[list[float]]) -> Time:
    return {"initial": [share for row in initial for share in row], "generator": generator}


def _mmpp(first: float, second: float, forth: float, back: float) -> Time:
    return {
        "d0": [[-first - forth, forth], [back, -second - back]],
        "d1": [[first, 0], [0, second]],
    }


# Each distribution's parameters, in the order in which its function takes them.
_FAMILIES: dict[str, tuple[str, Callable[..., Time]]] = {
    "Exponential": ("lambda", lambda rate: _moments(1 / rate, 1)),
    "DeterministicDistr": ("t", lambda time: _moments(time, 0)),
    "Uniform": ("min max", lambda low, high: {"low": low, "high": high}),
    "Erlang": ("alpha r", _erlang),
    "HyperExp": ("p lambda1 lambda2", _hyperexponential),
    "CoxianDistr": ("lambda0 lambda1 phi0", _coxian),
    "GammaDistr": ("alpha beta", _gamma),
    "Lognormal": ("mu sigma", _lognormal),
    "Normal": ("mean standardDeviation", _normal),
    "Pareto": ("alpha k", _pareto),
    "Weibull": ("alpha r", _weibull),
    "PhaseTypeDistr": ("alpha T", _phase_type),
    "MAPDistr": ("D0 D1", lambda d0, d1: {"d0": d0, "d1": d1}),
    "MMPP2Distr": ("lambda0 lambda1 sigma0 sigma1", _mmpp),
}
