"""A network's measures by simulation. Mean response times come from Little's law."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from qagg.errors import SolverError
from qagg.models import results, room
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.overtaking import order_warnings
from qagg.models.stand_ins.iohmm import IohmmStandIn
from qagg.simulation.analysis import UNPAID, UNSTEADY, Estimate, estimate
from qagg.simulation.network import doubts, rarity
from qagg.simulation.network.controls import TOO_LARGE, NetworkControls, fits_in_memory, obstacle
from qagg.simulation.network.gauges import FIRST_POPULATION
from qagg.simulation.network.layout import Layout
from qagg.simulation.network.percentiles import percentiles
from qagg.simulation.network.replication import NetworkRun, check_size
from qagg.simulation.network.scales import sampling_times
from qagg.simulation.network.ties import repeated_times
from qagg.simulation.settings import Simulation
from qagg.simulation.systems import Quotients, Ratio, System

_GOVERNED = ("throughput", "population", "response_time", "utilization")
_SHARES = ("utilization", "blocked", "limit_full", "drop_probability", "abandon_probability")
# A service this much shorter than the model's cycle may be lost in the rounding of the clock.
_INSTANT = 1e-9
# A wait is a difference, which the clock's rounding leaves at this share of its parts if it is 0.
_ROUNDING = 1e-10
# The share of a run's events that a second run, with ties reversed, may take at least.
_TIE_CHECK = 0.25


def simulate(network: Network, settings: Simulation, rng: np.random.Generator) -> Measures:
    """The measures of `network`, each with its 95% half-width."""
    layout, unsafe = _with_safe_controls(network, settings)
    check_size(layout, settings.replications)
    estimated = _estimate(layout, settings, rng)
    runs = cast(Sequence[NetworkRun], estimated.replications)
    measures = _with_iohmm_counts(layout, _with_percentiles(layout, estimated, runs), runs)
    measures = _with_unseen_losses(layout, measures, runs)
    warnings = [
        *doubts.time_warnings(network),
        *doubts.rounding_warnings(layout, measures),
        *order_warnings(network),
        *(rarity.rarity_warnings(network, measures) if measures.stop != UNSTEADY else ()),
    ]
    if any(run.memory[layout.state, "ties"] for run in runs) and len(repeated_times(network)):
        warnings += doubts.tie_warnings(measures, _with_ties_reversed(layout, measures, rng))
    tables = results.tables(network, dict(measures.values))
    diagnostics = {**measures.diagnostics}
    diagnostics.setdefault("controls", unsafe or UNPAID)
    warnings = [*measures.warnings, *warnings]
    return replace(measures, warnings=warnings, tables=tables, diagnostics=diagnostics)


def _with_safe_controls(network: Network, settings: Simulation) -> tuple[Layout, str]:
    """The layout, and why it has no controls if they are ruled out."""
    if not (unsafe := obstacle(network, settings)):
        layout = _layout(network, controlled=True)
        if fits_in_memory(layout, settings.replications):
            return layout, ""
    return _layout(network), unsafe or TOO_LARGE


def _layout(network: Network, **options: bool) -> Layout:
    """Only where jobs are lost does the time in a submodel take watching."""
    lossy = any(room.loses_jobs(network, origin) for origin in range(len(network.classes)))
    return Layout(network, network.all_submodels if lossy else (), **options)


def _estimate(layout: Layout, settings: Simulation, rng: np.random.Generator) -> Estimate:
    network, found = layout.network, layout.scales
    sources = sum(job_class.arrival_rate or 0 for job_class in network.classes)
    system = System(
        partial(NetworkRun, layout, replications=settings.replications),
        list(_populations(layout)),
        float(found.flows.sum() + sources),
        found.cycle,
        sampling_times(network, found.rates),
        lambda runs: _quotients(layout, np.array([run.totals for run in runs])),
        NetworkControls(layout, partial(_quotients, layout)) if layout.sums.fields else None,
    )
    return estimate(system, settings, rng)


def _with_ties_reversed(layout: Layout, measures: Measures, rng: np.random.Generator) -> Measures:
    """A shorter run under the opposite rule."""
    horizon = max(_TIE_CHECK * measures["horizon"], min(measures["horizon"], measures["warmup"]))
    settings = Simulation(
        warmup=measures["warmup"], horizon=horizon, replications=10, precision=None
    )
    try:
        return _estimate(_layout(layout.network, reverse_ties=True), settings, rng).measures
    except SolverError:
        return Measures({}, "simulation", converged=False)


def _blurred(layout: Layout) -> set[str]:
    """The stations whose times the clock may be too coarse for."""
    longest = zip(layout.network.index, layout.scales.services.max(axis=0), strict=True)
    return {name for name, time in longest if 0 < time <= _INSTANT * layout.scales.cycle}


def _populations(layout: Layout) -> Iterator[Ratio]:
    names = [*layout.network.index, *layout.network.class_index]
    blurred = _blurred(layout)
    for series, name in enumerate(names, FIRST_POPULATION):
        if name not in blurred:
            yield Ratio(results.result_key("population", name), series, watched=True)


def _quotients(layout: Layout, totals: np.ndarray) -> Quotients:
    flows = layout.gauges.flows(totals)
    blurred, keys, parts, governed, essential = _blurred(layout), [], [], [], []
    for whole in results.ratios(layout.network, flows):
        group = whole.where(np.isfinite(whole.numerators[0]))
        keys += group.keys()
        parts.append((_in_range(group), group.denominators, group.events))
        main = [group.measure in _GOVERNED and len(subject) < 2 for subject in group.subjects]
        sharp = [group.measure == "throughput" or blurred.isdisjoint(s) for s in group.subjects]
        essential += main
        governed += np.logical_and(main, sharp).tolist()
    numerators, denominators, events = (np.hstack(part) for part in zip(*parts, strict=True))
    return Quotients(
        keys, numerators, denominators, events, np.array(governed), np.array(essential)
    )


def _in_range(group: results.Ratios) -> np.ndarray:
    """Rounding can put a server that is always busy a little over 1, and a wait a little off 0."""
    sums = group.numerators.sum(axis=0)
    if group.scales is not None:
        return np.where(sums <= _ROUNDING * group.scales.sum(axis=0), 0.0, group.numerators)
    if group.measure in _SHARES:
        return np.where(sums > group.denominators.sum(axis=0), group.denominators, group.numerators)
    return group.numerators


def _with_percentiles(layout: Layout, estimated: Estimate, runs: Sequence[NetworkRun]) -> Measures:
    """A replication that was unlucky in its mean response time was so in its percentiles too."""
    measures = estimated.measures
    values, intervals = dict(measures.values), dict(measures.intervals)
    for row, (name, histogram) in enumerate(layout.histograms.items()):
        histograms = np.array([run.histograms[row] for run in runs])
        luck = estimated.luck.get(results.result_key("response_time", name), np.zeros(len(runs)))
        for percent, time, width in percentiles(histograms, histogram.lowest, luck):
            key = results.result_key(f"response_time_p{percent}", name)
            values[key], intervals[key] = time * layout.tick, width * layout.tick
    return replace(measures, values=values, intervals=intervals)


def _with_unseen_losses(layout: Layout, measures: Measures, runs: Sequence[NetworkRun]) -> Measures:
    """A loss that was never seen has no spread, and yet it is not known to be 0."""
    if not (unseen := rarity.unseen_losses(layout.network, measures)):
        return measures
    parts = _quotients(layout, np.array([run.totals for run in runs]))
    exposures = zip(parts.keys, parts.denominators.sum(axis=0), strict=True)
    widths = {key: rarity.UNSEEN / exposure for key, exposure in exposures if key in unseen}
    return replace(measures, intervals={**measures.intervals, **widths})


def _with_iohmm_counts(layout: Layout, measures: Measures, runs: Sequence[NetworkRun]) -> Measures:
    """Add the counts of one replication's horizon, averaged over the replications."""
    network, gauges = layout.network, layout.gauges
    stations = [s for s in network.stations if isinstance(getattr(s, "stand_in", 0), IohmmStandIn)]
    if not stations:
        return measures
    totals = np.mean([run.totals for run in runs], axis=0)
    visits = [index for station in stations for index in network.topology.at[station.name]]
    excess, uses, jobs = totals[gauges.iohmm_counts]
    share = jobs / max(totals[gauges.columns.visits.finished[visits]].sum(), 1)
    counts = {"excess": excess, "identity_uses": uses, "identity_share": share}
    warnings = [*measures.warnings, *doubts.identity_warnings(share)]
    return replace(measures, diagnostics={**measures.diagnostics, **counts}, warnings=warnings)
