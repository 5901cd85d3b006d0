"""Lay a network's topology out as the structs that the event loop reads."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qagg.models import room
from qagg.models.arrivals import MarkovianArrivals
from qagg.models.distributions import Distribution, PhaseType
from qagg.models.network import Network
from qagg.models.regions import Region
from qagg.models.stations import BLOCK, Station
from qagg.models.topology import NONE, Place, Visit
from qagg.simulation.network import admission, ranked, regions
from qagg.simulation.network import state as st
from qagg.simulation.network.gauges import Gauges
from qagg.simulation.network.image import Image
from qagg.simulation.network.moves import Moves
from qagg.simulation.network.percentiles import lowest_bins
from qagg.simulation.network.records import record_type
from qagg.simulation.network.scales import scales
from qagg.simulation.network.stations import ordinary_station, source_station, stand_in_station
from qagg.simulation.network.surprises import Sums, lay_sums
from qagg.simulation.network.ties import tick_of
from qagg.simulation.sampling import tabulate

# Larger networks get percentiles by class only, since each histogram takes 90 kB a replication.
MAX_PERCENTILE_STATIONS = 20
# A few hundredths of a second, after which Python can notice Ctrl-C.
_SLICE_EVENTS = 500_000
# At one instant services end first, then jobs arrive from outside, and then jobs give up.
_ARRIVAL_TIER, _PATIENCE_TIER = 2**60, 2**61


class Layout:
    """The image of an empty network, and which of its structs stands for what.

    Args:
        watched: The regions that jobs are seen in and out of, each before those inside it.
        reverse_ties: Turns the rule for events at one instant round.
        controlled: Whether to lay out the sums for control variates.

    Attributes:
        stations, visits, chains: The structs of the network's stations, visits and classes.
        followed: For each class, whether its jobs can fork, block or be lost.
        timed: Every station that has a timer.
        histograms: The histogram of response times of each class, station or fork that has one.
        record: The memory that one job takes.
        slice_events: How many steps the loop may take before it must return.
    """

    def __init__(
        self,
        network: Network,
        watched: Sequence[Region] = (),
        reverse_ties: bool = False,
        controlled: bool = False,
    ) -> None:
        self.network, self.watched, self.image = network, watched, Image()
        self.scales, self.tick = scales(network), tick_of(network)
        self.state = self.image.add(st.State(step=-1 if reverse_ties else 1))
        self.followed = [_is_followed(network, origin) for origin in range(len(network.classes))]
        self.chains = [self.image.add(st.Chain()) for _ in network.classes]
        self.visits = [self.image.add(st.Visit()) for _ in network.topology.visits]
        self._lay_times()
        self._lay_stations()
        self._lay_visits()
        self._lay_timers()
        self._lay_histograms()
        self.moves = Moves(self)
        self._lay_pending()
        self.sums = lay_sums(self) if controlled else Sums([], [], [])
        self.gauges = Gauges(self)
        self.record = record_type(self)
        self.image.seal()

    def passive(self, kind: int = st.PASSIVE, accept: Any = None) -> st.Station:
        """A new station without servers or a timer."""
        return self.image.add(st.Station(kind=kind, accept=accept))

    def _lay_times(self) -> None:
        uses = [
            (laid, field, time)
            for laid, visit in zip(self.visits, self.network.topology.visits, strict=True)
            for field, time in (("time", visit.time), ("patience", visit.patience))
            if isinstance(time, Distribution)
        ]
        times = list({id(time): time for _, _, time in uses}.values())
        rows, self.state.table = tabulate(times, self.tick)
        laws = [st.Law(**dict(zip(rows.dtype.names or (), row, strict=True))) for row in rows]
        self.image.add_array(laws)
        by_time = dict(zip(map(id, times), laws, strict=True))
        for laid, field, time in uses:
            setattr(laid, field, by_time[id(time)])
        self.slice_events = math.ceil(_SLICE_EVENTS / max(map(_effort, times), default=1))

    def _lay_stations(self) -> None:
        network, visits = self.network, self.network.topology.visits
        self.stations: list[st.Station] = []
        self._lanes: dict[str, dict[str, st.Lane]] = {}
        for model in network.stations:
            if isinstance(model, Station):
                impatient = any(visits[i].patience for i in network.topology.at[model.name])
                station = ordinary_station(self.image, model, impatient)
            else:
                visitors = network.visitors(model.name)
                station, lanes = stand_in_station(self.image, model, visitors, self.tick)
                self._lanes[model.name] = lanes
            self.stations.append(self.image.add(station))
        self.timed = list(self.stations)
        self.lanes = [lane for lanes in self._lanes.values() for lane in lanes.values()]
        self.forks = {fork.name: self.passive(st.FORK) for fork in network.forks}

    def _lay_visits(self) -> None:
        joins, self.phased = self.passive(), []
        for laid, visit in zip(self.visits, self.network.topology.visits, strict=True):
            followed = self.followed[visit.origin]
            laid.chain, laid.job_class = self.chains[visit.origin], visit.job_class
            laid.is_home, laid.thinks = visit.is_home and not followed, visit.thinks
            laid.begins = followed and (visit.thinks or visit.kind == Place.SOURCE)
            if visit.kind == Place.SOURCE:
                self._lay_source(laid, visit)
            elif visit.kind == Place.STATION:
                self._lay_service(laid, visit)
            else:
                laid.station = self.forks.get(visit.place, joins)
        for station, model in zip(self.stations, self.network.stations, strict=True):
            if (initial := getattr(getattr(model, "stand_in", None), "initial", None)) is not None:
                self.phased.append((station.stand_in, initial))

    def _lay_source(self, laid: st.Visit, visit: Visit) -> None:
        laid.station = self.image.add(source_station(self.image, visit.time, self.tick))
        laid.station.source, laid.station.tier = laid, _ARRIVAL_TIER * self.state.step
        self.timed.append(laid.station)
        if isinstance(visit.time, MarkovianArrivals):
            self.phased.append((laid.station.stand_in, np.maximum(visit.time.stationary, 0)))

    def _lay_service(self, laid: st.Visit, visit: Visit) -> None:
        model, classes = self.network.stations[visit.station], self.network.classes
        laid.station, own = self.stations[visit.station], classes[visit.job_class]
        if not isinstance(model, Station):
            laid.lane = self._lanes[model.name][own.name]
            laid.lane.mixed = "mixed" in vars(laid.lane) or visit.fork != NONE
        elif model.discipline in ("priority", "preemptive"):
            higher = {other.priority for other in classes if other.priority > own.priority}
            laid.priority = ranked.PRIORITY_STEP * len(higher)

    def _lay_timers(self) -> None:
        if any(visit.patience for visit in self.network.topology.visits):
            alarms = st.Station(kind=st.SERVERS, finish=ranked.give_up)
            self.state.alarms, alarms.tier = (
                self.image.add(alarms),
                _PATIENCE_TIER * self.state.step,
            )
            self.timed.append(alarms)
        leaves = 1 << (len(self.timed) - 1).bit_length()
        tree = [st.Timer(time=np.inf, station=None) for _ in range(2 * leaves)]
        for leaf, station in enumerate(self.timed, leaves):
            station.leaf, station.never = leaf, st.NEVER * leaf
            tree[leaf].time, tree[leaf].station = station.never, station
        for node in range(leaves - 1, 0, -1):
            tree[node].time, tree[node].station = tree[2 * node].time, tree[2 * node].station
        self.state.timers, self.first_timer = self.image.add_array(tree), tree[1]

    def _lay_histograms(self) -> None:
        network, found = self.network, self.scales
        cycles = np.zeros(len(network.classes))
        for visit, demand in zip(network.topology.visits, found.demands, strict=True):
            cycles[visit.origin] += 0.0 if visit.thinks else demand
        owners: list[tuple[str, Any, float]] = [
            (network.classes[origin].name, self.chains[origin], cycles[origin])
            for origin, chain in enumerate(network.topology.chains)
            if chain
        ]
        if len(network.stations) <= MAX_PERCENTILE_STATIONS:
            services = np.average(found.services, axis=0, weights=found.flows + 1e-300)
            for model, station, time in zip(network.stations, self.stations, services, strict=True):
                owners += [(model.name, station, time)] if isinstance(model, Station) else []
            owners += [(name, fork, cycles.max()) for name, fork in self.forks.items()]
        lowest = lowest_bins(np.array([time or found.cycle for *_, time in owners]) / self.tick)
        self.histograms = {}
        for (name, owner, _), first in zip(owners, lowest, strict=True):
            owner.histogram = self.histograms[name] = self.image.add(st.Histogram(lowest=first))

    def _lay_pending(self) -> None:
        """Name the hooks that only some networks need."""
        state, network = self.state, self.network
        arrivals = int(any(job_class.is_open for job_class in network.classes))
        state.reserve = max([arrivals, *(sum(fork.tasks) for fork in network.forks)])
        if self.moves.any_guarded:
            state.move, state.resume = admission.move, admission.resume
            state.ready = self.image.add(st.Line())
        if self.watched:
            state.cross = regions.cross


def _is_followed(network: Network, origin: int) -> bool:
    visits = [network.topology.visits[index] for index in network.topology.chains[origin]]
    blocks = any(room.when_full(network, e) == BLOCK for visit in visits for e in visit.edges)
    forks = any(visit.kind == Place.FORK for visit in visits)
    return blocks or forks or room.loses_jobs(network, origin)


def _effort(time: Distribution) -> float:
    """The work of one draw, in ordinary events. Each phase that it passes scans a row."""
    if not isinstance(time, PhaseType):
        return 1.0
    generator = np.array(time.generator)
    passed = np.linalg.solve(generator, generator.diagonal()).max()
    return 1 + float(passed) * (10 + len(generator)) / 100
