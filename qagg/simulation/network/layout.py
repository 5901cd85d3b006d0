"""Lay a network out as the arrays that the event loop reads."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from qagg.errors import InputError
from qagg.models import routing
from qagg.models.classes import JobClass
from qagg.models.distributions import Distribution, Moments, PhaseType
from qagg.models.network import Network
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stand_ins.iohmm import RELEASES, IohmmStandIn
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.models.stations import StandInStation, Station
from qagg.simulation.network import state as st
from qagg.simulation.network.markovian import phase_table
from qagg.simulation.network.percentiles import lowest_bins
from qagg.simulation.network.scales import scales
from qagg.simulation.network.slotted import input_weights, iohmm_tables
from qagg.simulation.sampling import tabulate

# Larger networks get percentiles by class only, since each histogram takes 90 kB a replication.
MAX_PERCENTILE_STATIONS = 20
_UNLIMITED = 2**62
# A few hundredths of a second, after which Python can notice Ctrl-C.
_SLICE_EVENTS = 500_000


class Layout:
    """The arrays of an empty network. Edges in and out of the `watched` stations are marked.

    Attributes:
        histogram_names: The class or station of each histogram.
        start_ways: For each closed job, the edge along which it enters at time 0.
        slice_events: How many events the loop may run before it must return.
    """

    def __init__(self, network: Network, watched: Collection[str] = ()) -> None:
        self.network, self.scales = network, scales(network)
        self.watched = set(watched)
        self.limited = set(network.limit.stations if network.limit else ())
        self.absorbed = bool(self.limited) and self.limited <= self.watched
        self.sources = [c.name for c in network.classes if c.is_open]
        pairs = [(c.name, place) for c in network.classes for place in c.routing]
        self.visit_index = {pair: index for index, pair in enumerate(pairs)}
        self.stations = np.zeros(len(network.stations) + len(self.sources), st.STATION)
        self.visits = np.zeros(len(pairs), st.VISIT)
        self.lanes, self.inputs = np.zeros(0, st.LANE), np.zeros(0, st.INPUT)
        self._edges: list[tuple[float, int, int, int]] = []
        self._lay_services()
        self._lay_stations()
        for number, job_class in enumerate(network.classes):
            self._lay_class(number, job_class)
        self.start_ways = np.concatenate([self._start_ways(c) for c in network.classes])
        self.edges = np.array(self._edges, st.EDGE)
        self._lay_histograms()

    def station_total(self, name: str, which: int) -> int:
        """The index of a station's DONE, AREA or BUSY among the totals."""
        return st.FIRST_GROUP + 3 * self.network.index[name] + which

    def class_total(self, number: int, which: int) -> int:
        """The index of a class's DONE, AREA or WAIT among the totals."""
        return st.FIRST_GROUP + 3 * (len(self.stations) + number) + which

    def _lay_services(self) -> None:
        gaps = {c.name: Moments(1 / c.arrival_rate) for c in self.network.classes if c.arrival_rate}
        unused, times = Moments(1.0), []
        for name, place in self.visit_index:
            station = None if place == routing.SOURCE else self.network.station(place)
            ordinary = isinstance(station, Station)
            times.append(station.service[name] if ordinary else gaps.get(name, unused))  # type: ignore[union-attr]
        laws, self.table = tabulate(times)
        self.slice_events = math.ceil(_SLICE_EVENTS / max(map(_effort, times)))
        for field in laws.dtype.names or ():
            self.visits[field] = laws[field]

    def _lay_stations(self) -> None:
        self.stations["servers"], self.stations["row"] = 1, st.NO_ROW
        for record, station in zip(self.stations, self.network.stations, strict=False):
            if isinstance(station, Station):
                self._lay_server(record, station)
            else:
                self._lay_stand_in(record, station)
        sources = self.stations[len(self.network.stations) :]
        sources["kind"] = st.SOURCE
        sources["source"] = [self.visit_index[name, routing.SOURCE] for name in self.sources]

    def _lay_server(self, record: Any, station: Station) -> None:
        servers = _UNLIMITED if station.discipline == "delay" else station.servers
        shares = station.discipline == "ps"
        kind = st.PACED if shares or station.speeds else st.PARALLEL if servers > 1 else st.SINGLE
        _fill(record, kind=kind, servers=servers, shares=shares, size=len(station.speeds))
        record["first"] = self._stored(station.speeds)

    def _lay_stand_in(self, record: Any, station: StandInStation) -> None:
        stand_in, visitors = station.stand_in, self.network.visitors(station.name)
        if isinstance(stand_in, MixRates):
            classes, lanes = stand_in.classes, self._mix_lanes(record, stand_in)
        elif isinstance(stand_in, IohmmStandIn):
            classes, lanes = stand_in.classes, self._iohmm_lanes(record, stand_in)
        elif isinstance(stand_in, PhaseStandIn):
            classes, lanes = visitors, np.zeros(len(visitors), st.LANE)
            _fill(record, kind=st.PHASE, states=len(stand_in.initial), size=len(stand_in.silent))
            record["first"] = self._stored(phase_table(stand_in))
        else:
            rule = f"a {type(stand_in).__name__} cannot be simulated"
            raise InputError(f"model.stations.{station.name}", rule, "Use one of qagg's stand-ins.")
        _fill(record, first_lane=len(self.lanes), lanes=len(lanes))
        for name in visitors:
            lane = len(self.lanes) + (classes.index(name) if classes else 0)
            self.visits[self.visit_index[name, station.name]]["lane"] = lane
        self.lanes = _joined(self.lanes, lanes)

    def _mix_lanes(self, record: Any, stand_in: MixRates) -> np.ndarray:
        rates = np.ascontiguousarray(stand_in.rates, float)
        lanes = np.zeros(len(stand_in.classes), st.LANE)
        lanes["last"] = np.array(rates.shape[:-1]) - 1
        lanes["stride"] = np.cumprod(rates.shape[:0:-1])[::-1]
        _fill(record, kind=st.MIX, first=self._stored(rates.ravel()))
        return lanes

    def _iohmm_lanes(self, record: Any, stand_in: IohmmStandIn) -> np.ndarray:
        inputs, numbers = iohmm_tables(stand_in, len(self.table))
        self._stored(numbers)
        _fill(record, kind=st.IOHMM, first=len(self.inputs), size=len(inputs), dt=stand_in.dt)
        _fill(record, states=stand_in.states, release=RELEASES.index(stand_in.release))
        _fill(record, slot=1, planned=1)
        self.inputs = _joined(self.inputs, inputs)
        lanes = np.zeros(len(stand_in.held), st.LANE)
        weights = input_weights(stand_in.inputs.shape[1]).reshape(-1, len(lanes))
        for field, row in zip(("arrival_code", "held_code"), weights, strict=False):
            lanes[field] = row
        return lanes

    def _stored(self, numbers: Sequence[float] | np.ndarray) -> int:
        first = len(self.table)
        if len(numbers):
            self.table = np.concatenate([self.table, numbers])
        return first

    def _lay_class(self, number: int, job_class: JobClass) -> None:
        name, thinks_at = job_class.name, self.network.think_station(job_class)
        for place, row in job_class.routing.items():
            visit = self.visits[self.visit_index[name, place]]
            if place == routing.SOURCE:
                _fill(visit, station=len(self.network.stations) + self.sources.index(name), home=1)
            else:
                _fill(visit, station=self.network.index[place], home=place == job_class.home)
            _fill(visit, job_class=number, thinks=place == thinks_at, watched=place in self.watched)
            first = len(self._edges)
            _fill(visit, first_edge=first, edges=len(row))
            for target, (keep, alias) in zip(row, _aliases(list(row.values())), strict=True):
                onward = self.visit_index[
                    name, routing.SOURCE if target == routing.EXIT else target
                ]
                self._edges.append((keep, first + alias, onward, self._crosses(place, target)))

    def _crosses(self, origin: str, target: str) -> int:
        limit = (target in self.limited) - (origin in self.limited)
        watch = (target in self.watched) - (origin in self.watched)
        enters = st.ADMITS_TO_WATCH if limit > 0 and not self.absorbed else st.ENTERS_WATCH
        crosses = (0, st.ENTERS_LIMIT, st.LEAVES_LIMIT)[limit] | (0, enters, st.LEAVES_WATCH)[watch]
        return crosses | (st.EXITS if target == routing.EXIT else 0)

    def _start_ways(self, job_class: JobClass) -> np.ndarray:
        ways = []
        for place, jobs in _start_places(self.network, job_class).items():
            ways += [len(self._edges)] * jobs
            crosses = st.ENTERS_LIMIT if place in self.limited else 0
            self._edges.append((1.0, 0, self.visit_index[job_class.name, place], crosses))
        return np.array(ways, np.uint32)

    def _lay_histograms(self) -> None:
        network, services = self.network, self.scales.services
        self.histogram_names = [job_class.name for job_class in network.classes]
        typical = []
        for job_class, demands in zip(network.classes, network.visits * services, strict=True):
            thinks_at = network.think_station(job_class)
            typical.append(
                sum(d for s, d in zip(network.index, demands, strict=True) if s != thinks_at)
            )
        if len(network.stations) <= MAX_PERCENTILE_STATIONS:
            for index, station in enumerate(network.stations):
                if isinstance(station, Station):
                    self.stations[index]["row"] = len(typical)
                    self.histogram_names.append(station.name)
                    typical.append(
                        np.average(services[:, index], weights=self.scales.flows[:, index])
                    )
        self.lowest = lowest_bins(np.array(typical))


def _start_places(network: Network, job_class: JobClass) -> dict[str, int]:
    """Where closed jobs start: at home, unless the class passes through an IOHMM.

    That gets the jobs it held when its training began, since it may know no other population.
    """
    if job_class.jobs is None or job_class.home is None:
        return {}
    places, left, ordinary = {}, job_class.jobs, []
    for name in dict.fromkeys([job_class.home, *job_class.routing]):
        stand_in = getattr(network.station(name), "stand_in", None)
        if isinstance(stand_in, IohmmStandIn):
            places[name] = min(stand_in.held_of(job_class.name, network.visitors(name)), left)
            left -= places[name]
        else:
            ordinary.append(name)
    rest = (*ordinary, job_class.home)[0]
    return {**places, rest: places.get(rest, 0) + left}


def _effort(time: Distribution) -> float:
    """The work of one draw, in ordinary events. Each phase that it passes scans a row."""
    if not isinstance(time, PhaseType):
        return 1.0
    generator = np.array(time.generator)
    passed = np.linalg.solve(generator, generator.diagonal()).max()
    return 1 + float(passed) * (10 + len(generator)) / 100


def _aliases(shares: list[float]) -> list[tuple[float, int]]:
    """Walker's table: the chance to keep each choice, and the choice to take otherwise."""
    heights = [share * len(shares) for share in shares]
    table = [(1.0, index) for index in range(len(shares))]
    low = [index for index, height in enumerate(heights) if height < 1]
    high = [index for index, height in enumerate(heights) if height >= 1]
    while low and high:
        short, tall = low.pop(), high.pop()
        table[short] = (heights[short], tall)
        heights[tall] -= 1 - heights[short]
        (low if heights[tall] < 1 else high).append(tall)
    return table


def _fill(record: Any, **fields: Any) -> None:
    for field, value in fields.items():
        record[field] = value


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.concatenate([first, second], dtype=first.dtype)
