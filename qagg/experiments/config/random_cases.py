"""Seeded random cases, for surveys."""

from collections.abc import Callable
from typing import Any

from qagg import checks
from qagg.errors import InputError, under
from qagg.experiments.config.keys import MAX_JOBS, Config
from qagg.experiments.config.safe_yaml import MAX_VALUES

_LAWS = ("integers", "uniform")


def random_cases(spec: Any, first: int) -> list[Config]:
    """`count` cases, numbered from `first`, with each key of `draws` drawn anew in each."""
    from qagg import seeds

    checks.mapping("", spec, ("count", "seed", "draws"))
    count = checks.count("count", spec.get("count"), most=MAX_JOBS)
    rng = seeds.generator(spec.get("seed", 0), "cases")
    draws, budget = {}, MAX_VALUES // count
    for key, draw in checks.mapping("draws", spec.get("draws")).items():
        with under(f"draws.{key}"):
            draws[key], size = _sampler(draw, budget)
        budget -= size
    return [
        {"case": first + index} | {key: draw(rng) for key, draw in draws.items()}
        for index in range(count)
    ]


def _sampler(draw: Any, budget: int) -> tuple[Callable[[Any], Any], int]:
    laws = [law for law in checks.mapping("", draw, (*_LAWS, "size")) if law in _LAWS]
    if len(laws) != 1:
        raise InputError("", "needs one law", "Give integers: [low, high] or uniform: [low, high].")
    whole = laws[0] == "integers"
    bounds = checks.each(laws[0], draw[laws[0]], _whole if whole else checks.number)
    if len(bounds) != 2 or bounds[0] > bounds[1]:
        raise InputError(laws[0], "must be a range", "Write it as [low, high].", bounds)
    length = checks.count("size", draw.get("size", 1), most=budget)
    size = length if "size" in draw else ()
    if whole:
        return lambda rng: rng.integers(*bounds, size, endpoint=True).tolist(), length
    # Four significant digits keep the rows readable.
    return lambda rng: _rounded(rng.uniform(*bounds, size).tolist()), length


def _whole(key: str, value: Any) -> float:
    return checks.count(key, value, least=0)


def _rounded(drawn: Any) -> Any:
    return [_rounded(item) for item in drawn] if isinstance(drawn, list) else float(f"{drawn:.4g}")
