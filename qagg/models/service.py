"""Read a time from plain data, such as `{mean: 0.1, scv: 2}`."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from qagg import checks
from qagg.errors import InputError
from qagg.models.arrivals import Interarrival, MarkovianArrivals
from qagg.models.distributions import (
    Distribution,
    Gamma,
    Lognormal,
    Moments,
    Normal,
    Pareto,
    PhaseType,
    Samples,
    Uniform,
    Weibull,
)

MAX_SAMPLE_BYTES = 20_000_000
# Each distribution's keys. One that is not named is the first that takes a key given.
_FORMS = {
    "moments": ("mean", "rate", "scv"),
    "exponential": ("mean", "rate"),
    "constant": ("mean", "rate"),
    **dict.fromkeys(("lognormal", "gamma", "weibull", "pareto", "normal"), ("mean", "rate", "scv")),
    "uniform": ("low", "high"),
    "phase-type": ("initial", "generator"),
    "samples": ("samples", "file"),
}
_FAMILIES: dict[str, Any] = {
    "lognormal": Lognormal,
    "gamma": Gamma,
    "weibull": Weibull,
    "pareto": Pareto,
}
SERVICE_KEYS = ("distribution", *dict.fromkeys(key for keys in _FORMS.values() for key in keys))


def present(key: str, section: Any, known: Collection[str] | None = None) -> dict[str, Any]:
    """The entries of a mapping that are not null, with no key outside `known` if that is given."""
    entries = checks.mapping(key, section, known).items()
    return {name: value for name, value in entries if value is not None}


def service_time(description: Any) -> Distribution:
    """The distribution that `description` names."""
    if isinstance(description, Distribution):
        return description
    if not isinstance(description, Mapping):
        remedy = "Write it as {mean: 0.1} or {rate: 10}."
        raise InputError("", "must say whether it is a mean or a rate", remedy, description)
    given = present("", description, SERVICE_KEYS)
    form = _form(given.pop("distribution", None), given)
    if form == "uniform":
        return Uniform(_needed(given, "low"), _needed(given, "high"))
    if form == "phase-type":
        return PhaseType(_needed(given, "initial"), _needed(given, "generator"))
    key = _one_of(given, *_FORMS[form][:2])
    if form == "samples":
        return Samples(given[key] if key == "samples" else _read_samples(given[key]))
    mean = given[key] if key == "mean" else 1 / checks.positive(key, given[key])
    if form in ("moments", "exponential", "constant"):
        return Moments(mean, given.get("scv", 0.0 if form == "constant" else 1.0))
    return _shaped(form, Moments(mean, _needed(given, "scv")))


def interarrival_time(description: Any) -> Interarrival:
    """The time, or the Markovian arrival process, that `description` names."""
    if isinstance(description, MarkovianArrivals):
        return description
    given = present("", description) if isinstance(description, Mapping) else {}
    if not given.keys() & {"d0", "d1"}:
        return service_time(description)
    checks.mapping("", given, ("d0", "d1"))
    return MarkovianArrivals(_needed(given, "d0"), _needed(given, "d1"))


def _shaped(form: str, moments: Moments) -> Distribution:
    """The time of the family `form` with these moments. One that has phases is given by them."""
    mean, scv = moments.mean, moments.scv
    erlang = form == "gamma" and scv > 0 and math.isclose(1 / scv, round(1 / scv), rel_tol=1e-12)
    if scv == 0 or erlang or (form == "weibull" and scv == 1):
        return moments
    if form == "normal":
        return Normal(mean, mean * math.sqrt(scv))
    return _FAMILIES[form](mean, scv)


def _form(named: Any, given: Mapping[str, Any]) -> str:
    fitting = (form for form, keys in _FORMS.items() if any(key in given for key in keys))
    form = next(fitting, "moments") if named is None else named
    form = checks.word("distribution", form, _FORMS, "distribution")
    keys = _FORMS[form]
    for key, value in given.items():
        if key not in keys:
            rule = f"does not belong to the distribution {form}, which takes {', '.join(keys)}"
            raise InputError(key, rule, "Remove it, or set it to null.", value)
    return form


def _needed(given: Mapping[str, Any], key: str) -> Any:
    if key not in given:
        raise InputError(key, "is missing", "This distribution needs it.")
    return given[key]


def _one_of(given: Mapping[str, Any], first: str, second: str) -> str:
    if (first in given) == (second in given):
        remedy = "Give one of them, and leave the other out or set it to null."
        raise InputError("", f"needs exactly one of {first} and {second}", remedy, dict(given))
    return first if first in given else second


def _read_samples(file: Any) -> tuple[float, ...]:
    """The times in a text file: one a line, perhaps under a heading and among `#` comments."""
    data = checks.file("file", file, MAX_SAMPLE_BYTES).read_bytes()
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = enumerate(data.decode(encoding, errors="replace").splitlines(), start=1)
    cells = [(number, line.partition("#")[0].strip().strip("\"'")) for number, line in lines]
    cells = [(number, cell) for number, cell in cells if cell]
    if cells and cells[0][1][0].isalpha() and cells[0][1].lower() not in ("nan", "inf"):
        cells = cells[1:]
    times = tuple(_time(str(file), number, cell) for number, cell in cells)
    if not any(times):
        raise InputError("file", "holds no time above 0", "Put one number a line.", str(file))
    return times


def _time(file: str, line: int, cell: str) -> float:
    try:
        return checks.number("file", float(cell), 0)
    except ValueError:
        rule = f"line {line} ({cell[:40]!r}) is not a time of 0 or more"
        raise InputError("file", rule, "Put one number a line.", file) from None
