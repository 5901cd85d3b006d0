"""The flow-equivalent server: exact in a product-form network, and an approximation elsewhere."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from qagg import declarations
from qagg.aggregates.axes import axes_of, surely_fits
from qagg.aggregates.base import Aggregate, Fitted
from qagg.aggregates.reduced import as_aggregate, check_reduced, solve_reduced
from qagg.errors import InputError
from qagg.models.distributions import Moments
from qagg.models.features import Feature, features
from qagg.models.measures import Measures, Table
from qagg.models.network import Network
from qagg.models.stand_ins.base import StandIn
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stations import Station
from qagg.models.submodel import (
    Submodel,
    checked_submodels,
    key_of,
    unlike_classes,
    with_stand_in,
    with_waiting_rooms,
)
from qagg.models.topology import Place
from qagg.simulation.settings import Simulation

_PROFILE_ROWS = 200
# Rates come from differences of large logarithms, which blur them by up to this much.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Fes(Aggregate):
    """Replaces each submodel by one station that passes jobs as fast as its short circuit does.

    It is exact where the network has a product form, and warns where it may be far off.

    Example:
        >>> import qagg
        >>> found = qagg.compare(qagg.tandem(jobs=5), qagg.Fes())
        >>> abs(found["error_pct.population.queue2"]) < 1e-9
        True
    """

    declaration = declarations.FES

    def doubts(self, model: Any, used: declarations.Used) -> list[str]:
        return []  # `evaluate` weighs them by the loads that it finds.

    def check(self, model: Any) -> None:
        if not isinstance(model, Network):
            raise InputError("aggregate", "needs a network", "Use a network model.", "fes")
        model = with_waiting_rooms(model).network
        for submodel in checked_submodels(model):
            _check_stragglers(submodel)
        _check_tables(model)

    def evaluate(
        self, model: Network, simulation: Simulation, seed: int, fitted: Fitted
    ) -> Measures:
        from qagg.aggregates.assumptions import fes_warnings
        from qagg.aggregates.whole import whole_measures, without_moved

        network, moved = with_waiting_rooms(model)
        steps = list(_steps(network, simulation, seed))
        check_reduced(steps[-1].reduced, "fes", "Use aggregate=none.")
        measures = solve_reduced(steps[-1].reduced, "fes", simulation, seed)
        for step in reversed(steps):
            measures = whole_measures(step.submodel, measures, step.keeps_limits)
        measures = without_moved(model, moved, measures)
        doubts = [warning for step in steps for warning in step.warnings]
        return replace(
            as_aggregate(measures, "fes"),
            warnings=[*doubts, *fes_warnings(model, measures), *measures.warnings],
            tables={**measures.tables, **_profile(steps)},
        )


class _Step(NamedTuple):
    """The replacement of one submodel."""

    submodel: Submodel
    rates: MixRates
    warnings: list[str]
    keeps_limits: bool
    reduced: Network


def _steps(network: Network, simulation: Simulation, seed: int) -> Iterator[_Step]:
    from qagg.aggregates.flow_rates import flow_equivalent_rates

    for number, name in enumerate(_to_replace(network)):
        submodel = Submodel.named(network, name)
        alike = unlike_classes(submodel) is None
        rates = flow_equivalent_rates(submodel, axes_of(submodel, alike), simulation, seed + number)
        server = _load_dependent(submodel, rates.stand_in) if alike else rates.stand_in
        # One class's rates level off where its slots end. Several must queue for them as they did.
        keeps_limits = len(submodel.passages) > 1
        network = with_stand_in(submodel, server, keep_limits=keeps_limits)
        yield _Step(submodel, rates.stand_in, rates.warnings, keeps_limits, network)


def _to_replace(network: Network) -> list[str]:
    """Within a product form a hierarchy changes no rate, so only its outermost part is replaced."""
    regions = network.replaced
    if len(regions) == 1:
        return [regions[0].name]
    separable = [declarations.MVA.handles(_inner_features(network, r.stations)) for r in regions]
    return [
        region.name
        for n, region in enumerate(regions, start=1)
        if not any(
            ok and region.within(r) for ok, r in zip(separable[n:], regions[n:], strict=True)
        )
    ]


def _inner_features(network: Network, places: tuple[str, ...]) -> Iterator[str]:
    return (f for f in features(network, places) if f != Feature.LOAD_DEPENDENCE)


def _check_tables(network: Network) -> None:
    """Go through the replacements with blank stand-ins, to refuse a table that is too large."""
    names = _to_replace(network)
    for name in names:
        submodel = Submodel.named(network, name)
        alike, classes = unlike_classes(submodel) is None, tuple(submodel.passages)
        if not surely_fits(axes := axes_of(submodel, merged=alike)):
            from qagg.aggregates.flow_rates import check_table

            check_table(submodel, axes)
        if name != names[-1]:
            blank = MixRates(classes, np.zeros([1] * len(classes) + [len(classes)]))
            network = with_stand_in(submodel, StandIn() if alike else blank)


def _check_stragglers(submodel: Submodel) -> None:
    """In a short circuit the quickest branches set the pace, and the others never catch up."""
    network, topology = submodel.network, submodel.network.topology
    for visit in (visit for visit in topology.visits if visit.kind == Place.STATION):
        queues = getattr(network.station(visit.place), "discipline", "") != "delay"
        for fork in topology.forks_around(visit) if queues else ():
            if fork.place in submodel.places and fork.needed < sum(e.share for e in fork.edges):
                rule = (
                    f"holds the fork {fork.place}, whose join waits for only some tasks, so in a "
                    f"short circuit the others would pile up at {visit.place} without end"
                )
                raise InputError(key_of(submodel), rule, "Use aggregate=phase or none.")


def _load_dependent(submodel: Submodel, mix: MixRates) -> Station:
    """Rates that have levelled off become one, which keeps large populations cheap to solve."""
    rates = mix.rates[1:, 0]
    level = np.flatnonzero(np.append(True, np.abs(rates / rates[-1] - 1) > _ROUNDING))[-1]
    speeds = (*rates[:level].tolist(), float(rates[level:].mean()))
    # Classes that fare alike leave in proportion to their numbers.
    discipline = "ps" if len(submodel.passages) > 1 else "fcfs"
    return Station("fes", dict.fromkeys(submodel.passages, Moments(1.0)), discipline, speeds=speeds)


def _profile(steps: list[_Step]) -> dict[str, Table]:
    """The rate at each population, of each submodel whose rates depend on nothing else."""
    rows = [
        (step.submodel.name, jobs, rate)
        for step in steps
        if len(step.rates.classes) == 1
        for jobs, rate in enumerate(step.rates.rates[1 : _PROFILE_ROWS + 1, 0].tolist(), start=1)
    ]
    table = dict(zip(("submodel", "population", "rate"), zip(*rows, strict=True), strict=False))
    if len(steps) == 1:
        table.pop("submodel", None)
    return {"profile": table} if rows else {}
