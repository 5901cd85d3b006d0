"""A network's measures by simulation. Mean response times come from Little's law."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.overtaking import order_warnings
from qagg.models.stations import Station
from qagg.models.submodel import SUBMODEL, reports_submodel
from qagg.simulation.analysis import TIME, Estimate, Ratio, System, estimate
from qagg.simulation.network import state as st
from qagg.simulation.network.layout import Layout
from qagg.simulation.network.percentiles import percentiles
from qagg.simulation.network.replication import NetworkRun, check_size
from qagg.simulation.network.scales import sampling_times
from qagg.simulation.settings import Simulation

# Above this share of the jobs, the identity and not the training decides what an IOHMM does.
IDENTITY_SHARE = 0.01
# A service this much shorter than the model's cycle may be lost in the rounding of the clock.
_INSTANT = 1e-9


def simulate(network: Network, settings: Simulation, rng: np.random.Generator) -> Measures:
    """The measures of `network`, each with its 95% half-width."""
    layout = Layout(network, network.submodel if reports_submodel(network) else ())
    check_size(layout, settings.replications)
    ratios = [*_station_ratios(layout), *_class_ratios(layout), *_boundary_ratios(layout)]
    rate, cycle = float(layout.scales.flows.sum()), layout.scales.cycle
    samples = sampling_times(network, layout.scales.flows)
    start = partial(NetworkRun, layout, replications=settings.replications)
    found = estimate(System(start, ratios, rate, cycle, samples), settings, rng)
    measures = _with_shares_capped(_with_percentiles(layout, found))
    if (layout.stations["kind"] == st.IOHMM).any():
        measures = _with_iohmm_counts(layout, measures, found.totals.mean(axis=0))
    doubts = [*_rounding_warnings(layout, measures), *order_warnings(network)]
    return replace(measures, warnings=[*measures.warnings, *doubts])


def _flow_ratios(name: str, done: int, area: int, resolved: bool = True) -> Iterator[Ratio]:
    yield Ratio(f"throughput.{name}", done, governed=True, count=done)
    yield Ratio(f"population.{name}", area, governed=resolved, watched=resolved, count=done)
    yield Ratio(f"response_time.{name}", area, done, governed=resolved, count=done)


def _station_ratios(layout: Layout) -> Iterator[Ratio]:
    for station, service in zip(layout.network.stations, layout.scales.services.T, strict=True):
        done, area, busy = (
            layout.station_total(station.name, k) for k in (st.DONE, st.AREA, st.BUSY)
        )
        resolved = service.max() > _INSTANT * layout.scales.cycle
        yield from _flow_ratios(station.name, done, area, resolved)
        if isinstance(station, Station) and station.discipline != "delay":
            yield Ratio(f"utilization.{station.name}", busy, governed=resolved, count=done)


def _class_ratios(layout: Layout) -> Iterator[Ratio]:
    for number, job_class in enumerate(layout.network.classes):
        done, area, wait = (layout.class_total(number, k) for k in (st.DONE, st.AREA, st.WAIT))
        yield from _flow_ratios(job_class.name, done, area)
        if layout.limited & set(job_class.routing):
            yield Ratio(f"admission_wait.{job_class.name}", wait, done)


def _boundary_ratios(layout: Layout) -> Iterator[Ratio]:
    if layout.limited:
        yield Ratio("admission_queue", st.WAITING, TIME)
        yield Ratio("limit_full", st.FULL, TIME)
    if layout.watched:
        yield from _flow_ratios(SUBMODEL, st.PASSES, st.INSIDE)


def _with_percentiles(layout: Layout, found: Estimate) -> Measures:
    values, intervals = dict(found.measures.values), dict(found.measures.intervals)
    runs = cast(Sequence[NetworkRun], found.replications)
    for row, name in enumerate(layout.histogram_names):
        histograms = np.array([run.state.histograms[row] for run in runs])
        for percent, time, width in percentiles(histograms, layout.lowest[row]):
            key = f"response_time_p{percent}.{name}"
            values[key], intervals[key] = time, width
    return replace(found.measures, values=values, intervals=intervals)


def _with_shares_capped(measures: Measures) -> Measures:
    """Rounding can put a server that is always busy a little over 1."""
    shares = [key for key in measures.values if key.startswith(("utilization.", "limit_full"))]
    capped = {key: min(measures[key], 1.0) for key in shares}
    return replace(measures, values={**measures.values, **capped})


def _with_iohmm_counts(layout: Layout, measures: Measures, totals: np.ndarray) -> Measures:
    """Add the counts of one replication's horizon, averaged over the replications."""
    stations = np.flatnonzero(layout.stations["kind"] == st.IOHMM)
    share = totals[st.IDENTITY_JOBS] / max(totals[st.FIRST_GROUP + 3 * stations + st.DONE].sum(), 1)
    counts = {
        "excess": totals[st.EXCESS],
        "identity_uses": totals[st.IDENTITY_USES],
        "identity_share": share,
    }
    warnings = [*measures.warnings, *identity_warnings(share)]
    return replace(measures, diagnostics={**measures.diagnostics, **counts}, warnings=warnings)


def identity_warnings(share: float) -> list[str]:
    """A warning if this share of jobs is too many to have passed an IOHMM by the identity."""
    warning = (
        f"Over {IDENTITY_SHARE:.0%} of the jobs met inputs that the IOHMM never saw in training, "
        "and passed it by the identity (see identity_share). Train it on a longer trace."
    )
    return [warning] if share > IDENTITY_SHARE else []


def _rounding_warnings(layout: Layout, measures: Measures) -> Iterator[str]:
    tick = np.spacing(measures["warmup"] + measures["horizon"])
    services = np.where(layout.network.visits > 0, layout.scales.services, np.inf).min(axis=0)
    if (blurred := np.flatnonzero(services < 10 * tick)).size:
        yield (
            f"Service at {layout.network.stations[blurred[0]].name} is too short for a clock that "
            f"moves in steps of {tick:.1g} by the end, so its simulated times are unreliable."
        )
