"""Warn where a model breaks what the flow-equivalent and two-level methods assume."""

import math
from collections.abc import Mapping
from dataclasses import replace

from qagg import declarations
from qagg.aggregates.error_sizes import amplification, limit_error, loss_error, service_error
from qagg.aggregates.exactness import Breach, breaches, is_memoryless, of_place
from qagg.declarations import FES, ROUTES, TWO_LEVEL, Declaration
from qagg.models import room
from qagg.models.features import Feature, features
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.submodel import Submodel, unlike_classes

# An error that is expected to stay below this gets no warning.
_QUIET = 0.06
_OF_SERVICE = (Feature.GENERAL_SERVICE, Feature.UNEQUAL_SERVICE)
# Closed jobs that are held up stop coming, so large effects grow only as about their square root.
_DAMPING = 0.4
_GRADES = ((0.1, "up to 10%"), (0.2, "up to 20%"), (math.inf, "tens of percent"))
_LOSSES: dict[str, str] = {
    Feature.DROPS: "drop_probability",
    Feature.PATIENCE: "abandon_probability",
}

# Each breach with the relative error that it may cause; infinite where there is no telling.
_Sizes = Mapping[Breach, float]


def fes_warnings(model: Network, answer: Measures) -> list[str]:
    """A warning if the flow-equivalent servers in `model` may leave `answer` noticeably off."""
    submodels = [Submodel(model, region) for region in model.replaced]
    found = (b for submodel in submodels if not is_memoryless(submodel) for b in breaches(submodel))
    sizes = {breach: _size(model, answer, breach) for breach in found}
    alike = not any(map(unlike_classes, submodels))
    return _warning(FES, model, sizes, [declarations.PHASE] if alike else [])


def level_warnings(method: Declaration, inner: Submodel, answer: Measures) -> list[str]:
    """The same for `routes` or `two-level`, which know only the demands of the `inner` level."""
    model, limit = inner.network, inner.network.all_limits[0]
    found = [] if is_memoryless(inner) else breaches(inner)
    if method is ROUTES:  # It takes a product form outside the limit for granted too.
        found += [breach for place in model.places for breach in of_place(model, place)]
    weights = dict.fromkeys(inner.places, amplification(answer))
    sizes = {b: weights.get(b[1], 1.0) * _size(model, answer, b) for b in found}
    if unlike_classes(inner) and room.binds(model, limit):
        sizes[Feature.SEVERAL_CLASSES, ""] = _mix_error(method, inner, answer)
    rough = replace(method, approximate={*method.approximate, Feature.SEVERAL_CLASSES})
    return _warning(rough, model, sizes, [TWO_LEVEL] if method is ROUTES else [])


def _mix_error(method: Declaration, inner: Submodel, answer: Measures) -> float:
    """The error from the order in which unlike classes get the slots."""
    if method is ROUTES:
        return answer["limit_full"]
    return 0.0 if inner.network.all_limits[0].admission == "random" else 0.05 * answer["limit_full"]


def _size(model: Network, answer: Measures, breach: Breach) -> float:
    feature, name = breach
    if feature in _OF_SERVICE:
        return service_error(model, answer, name)
    if feature in _LOSSES:
        return loss_error(answer, _LOSSES[feature], name)
    return limit_error(model, answer, name) if feature == Feature.LIMIT else math.inf


def _warning(
    method: Declaration, model: Network, sizes: _Sizes, others: list[Declaration]
) -> list[str]:
    """The warning names the weightiest breaches, their joint size and the better methods."""
    ranked = sorted(sizes.items(), key=lambda item: -item[1])
    # Two features of one station's service are two names for one error.
    total = sum({name: size for (_, name), size in reversed(ranked)}.values())
    if total < _QUIET:
        return []
    weighty = [breach for breach, size in ranked if size >= min(ranked[0][1] / 4, _QUIET)]
    used = {feature: next(name for f, name in weighty if f == feature) for feature, _ in weighty}
    if model.limit is not None and not model.limits and Feature.LIMIT in used:
        used[Feature.LIMIT] = ""
    return method.warnings(used, f"{_grade(model, total)}{_advice(model, used, others)}")


def _grade(model: Network, size: float) -> str:
    if not any(job_class.is_open for job_class in model.classes):
        size = min(size, _DAMPING * math.sqrt(size))
    words = next((words for bound, words in _GRADES if size < bound), None)
    return f"At this load it may be off by {words}. " if words else ""


def _advice(model: Network, used: declarations.Used, others: list[Declaration]) -> str:
    if not set(used).isdisjoint(_OF_SERVICE):
        others = [*(d for d in declarations.AGGREGATES if d.name == "decomposition"), *others]
    better = " or ".join(other.setting for other in others if other.handles(features(model)))
    whole = "aggregate=none solves the whole."
    return f"Try {better}, which should come closer; {whole}" if better else f"Instead, {whole}"
