"""A Markovian network as flat tables, from which kernels generate its chain.

A state is a row of small whole numbers, its *slots*, and is stored packed into 64-bit words.
Every random choice with fixed odds is a *lottery*. A job that waits at the limit holds a *ticket*,
which stands for its class and the odds of the station that it will enter.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from qagg.models.classes import JobClass
from qagg.models.distributions import as_phase_type
from qagg.models.network import Network
from qagg.models.routing import EXIT, SOURCE
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.models.stations import StandInStation, Station

# Kinds of station, and of event.
QUEUE, SHARED, MIX, HIDDEN = range(4)
ARRIVAL, ADVANCE, FINISH, MIX_FINISH, HIDDEN_ADVANCE, HIDDEN_FINISH = range(6)
# A routing lottery yields a station, LEAVE, or FIRST_TICKET minus the number of a ticket.
LEAVE, FIRST_TICKET = -1, -2
NONE = -1
_UNLIMITED = 2**40


def _records(*names: str, real: str = "") -> np.dtype:
    return np.dtype([(name, np.int64) for name in names] + ([(real, float)] if real else []))


# `line` is the slot of a line's length, which its entries follow unless all are equal to `only`.
# A hidden station has three lotteries for each level and phase: silent, departure and arrival.
_STATION = _records(
    *("kind", "servers", "limited", "total", "line", "only", "speeds", "speed_count"),
    *("phase", "phases", "levels", "lotteries"),
)
# One class at one station: its slot, its lotteries, and its axis in a table of rates by mix.
_VISIT = _records("count", "start", "route", "rates", "stride", "last")
_EVENT = _records("kind", "station", "job_class", "slot", "next_slot", real="rate")
_CLASS = _records("present", "cap", "route")
_TICKET = _records("job_class", "entry", "count")
_GATE = _records("jobs", "inside", "line", "only", "ordered", "open", "room")
_SLOT = _records("word", "shift", "mask")
_LOTTERY = _records("first", "size", real="total")
_PRIZE = _records("outcome", real="chance")


class Layout(NamedTuple):
    """The tables. `visits` has the axes (station, class), and `gate` has one row."""

    stations: np.ndarray
    visits: np.ndarray
    events: np.ndarray
    classes: np.ndarray
    tickets: np.ndarray
    gate: np.ndarray
    slots: np.ndarray
    lotteries: np.ndarray
    prizes: np.ndarray
    numbers: np.ndarray


class Bounds(NamedTuple):
    """The most jobs of each class, and of the open classes together. Further arrivals are lost."""

    jobs: tuple[int, ...]
    room: int = _UNLIMITED


def lay_out(network: Network, bounds: Bounds) -> Layout:
    """The tables for `network`, whose stations must all be Markovian."""
    return _Builder(network, bounds).layout()


def entry_odds(network: Network, job_class: JobClass) -> dict[str, tuple[tuple[str, float], ...]]:
    """For each place from which the class may meet the limit, the odds of where it enters."""
    limited = network.limit.stations if network.limit else ()
    odds = {}
    for origin, row in job_class.routing.items():
        total = sum(share for target, share in row.items() if target in limited)
        if total and origin not in limited:
            odds[origin] = tuple((t, round(row[t] / total, 14)) for t in limited if t in row)
    return odds


class _Builder:
    def __init__(self, network: Network, bounds: Bounds) -> None:
        self.network, self.bounds = network, bounds
        self.limited = network.limit.stations if network.limit else ()
        self.stations = np.zeros(len(network.stations), _STATION)
        self.visits = np.full((len(network.stations), len(network.classes)), NONE, _VISIT)
        self.classes = np.full(len(network.classes), NONE, _CLASS)
        self.gate = np.zeros(1, _GATE)
        self.events: list[tuple[int, int, int, int, int, float]] = []
        self.tickets: list[tuple[int, int, int]] = []
        self.slots: list[tuple[int, int, int]] = []
        self.lotteries: list[tuple[int, int, float]] = []
        self.prizes: list[tuple[int, float]] = []
        self.numbers = [np.zeros(0)]
        self.bits = 0

    def layout(self) -> Layout:
        for s, station in enumerate(self.network.stations):
            self._add_station(s, station)
        for r, job_class in enumerate(self.network.classes):
            self._add_class(r, job_class)
        self._add_gate()
        return Layout(
            self.stations,
            self.visits,
            np.array(self.events, _EVENT),
            self.classes,
            np.array(self.tickets, _TICKET),
            self.gate,
            np.array(self.slots, _SLOT),
            np.array(self.lotteries, _LOTTERY),
            np.array(self.prizes, _PRIZE),
            np.concatenate(self.numbers),
        )

    def _slot(self, largest: int) -> int:
        bits = int(largest).bit_length()
        if self.bits % 64 + bits > 63:  # Signed words, and no slot across two of them.
            self.bits += -self.bits % 64
        self.slots.append((self.bits // 64, self.bits % 64, 2**bits - 1))
        self.bits += bits
        return len(self.slots) - 1

    def _line(self, record: np.void, entries: list[int], length: int) -> None:
        record["line"], record["only"] = self._slot(length), NONE
        if len(entries) == 1:
            record["only"] = entries[0]
        for _ in range(length if len(entries) > 1 else 0):
            self._slot(max(entries))

    def _lottery(self, odds: Iterable[tuple[int, float]]) -> int:
        prizes = [(outcome, weight) for outcome, weight in odds if weight > 0]
        total = sum(weight for _, weight in prizes)
        self.lotteries.append((len(self.prizes), len(prizes), total))
        self.prizes += [(outcome, weight / total) for outcome, weight in prizes]
        return len(self.lotteries) - 1

    def _store(self, numbers: np.ndarray) -> int:
        self.numbers.append(np.asarray(numbers, float).ravel())
        return sum(len(part) for part in self.numbers[:-1])

    def _add_station(self, s: int, station: Station | StandInStation) -> None:
        record = self.stations[s]
        visitors = [r for r, c in enumerate(self.network.classes) if station.name in c.routing]
        most = sum(self.bounds.jobs[r] for r in visitors)
        if self.network.limit is not None and station.name in self.limited:
            record["limited"], most = 1, min(most, self.network.limit.jobs)
        record["total"] = self._slot(most)
        for r in visitors:
            self.visits[s, r]["count"] = self._slot(min(most, self.bounds.jobs[r]))
        if isinstance(station, Station):
            self._add_server(s, station, visitors, most)
        elif isinstance(station.stand_in, MixRates):
            self._add_mix(s, station.stand_in)
        elif isinstance(station.stand_in, PhaseStandIn):
            self._add_hidden(s, station.stand_in, visitors)

    def _add_server(self, s: int, station: Station, visitors: list[int], most: int) -> None:
        record, queues = self.stations[s], station.discipline == "fcfs"
        record["kind"] = QUEUE if queues else SHARED
        record["servers"] = _UNLIMITED if station.discipline == "delay" else station.servers
        record["speeds"] = self._store(np.array(station.speeds))
        record["speed_count"] = len(station.speeds)
        if queues:
            self._line(record, visitors, max(most - station.servers, 0))
        for r in visitors:
            service = as_phase_type(station.service[self.network.classes[r].name])
            serving = min(most, self.bounds.jobs[r], station.servers if queues else most)
            slots = [self._slot(serving) for _ in service.initial]
            self.visits[s, r]["start"] = self._lottery(zip(slots, service.initial, strict=True))
            for slot, row, ending in zip(slots, service.generator, service.exit_rates, strict=True):
                onward = zip(slots, row, strict=True)
                self.events += [(ADVANCE, s, r, slot, to, rate) for to, rate in onward if rate > 0]
                if ending > 0:
                    self.events.append((FINISH, s, r, slot, NONE, ending))

    def _add_mix(self, s: int, mix: MixRates) -> None:
        self.stations[s]["kind"] = MIX
        first, names = self._store(mix.rates), [c.name for c in self.network.classes]
        for axis, name in enumerate(mix.classes):
            visit = self.visits[s, names.index(name)]
            visit["rates"], visit["last"] = first + axis, mix.rates.shape[axis] - 1
            visit["stride"] = np.prod(mix.rates.shape[axis + 1 :])
            self.events.append((MIX_FINISH, s, names.index(name), NONE, NONE, 1.0))

    def _add_hidden(self, s: int, hidden: PhaseStandIn, visitors: list[int]) -> None:
        record = self.stations[s]
        levels, phases = hidden.departure.shape[:2]
        record["kind"], record["levels"], record["phases"] = HIDDEN, levels, phases
        record["phase"], record["lotteries"] = self._slot(phases - 1), len(self.lotteries)
        for row in np.ndindex(levels, phases):
            for matrices in (hidden.silent, hidden.departure, hidden.arrival):
                self._lottery(enumerate(matrices[row].tolist()))
        self.events.append((HIDDEN_ADVANCE, s, NONE, NONE, NONE, 1.0))
        self.events += [(HIDDEN_FINISH, s, r, NONE, NONE, 1.0) for r in visitors]

    def _add_class(self, r: int, job_class: JobClass) -> None:
        index, odds = self.network.index, entry_odds(self.network, job_class)
        tickets = {}
        for entries in dict.fromkeys(odds.values()):
            tickets[entries] = len(self.tickets)
            entry = self._lottery((index[name], share) for name, share in entries)
            self.tickets.append((r, entry, self._slot(self.bounds.jobs[r])))
        for origin, row in job_class.routing.items():
            record = self.classes[r] if origin == SOURCE else self.visits[index[origin], r]
            record["route"] = self._route(row, tickets[odds[origin]] if origin in odds else None)
        if job_class.arrival_rate is not None:
            self.classes[r]["present"] = self._slot(self.bounds.jobs[r])
            self.classes[r]["cap"] = self.bounds.jobs[r]
            self.events.append((ARRIVAL, NONE, r, NONE, NONE, job_class.arrival_rate))

    def _route(self, row: Mapping[str, float], ticket: int | None) -> int:
        shares: dict[int, float] = {}
        for target, share in row.items():
            outcome = LEAVE if target == EXIT else self.network.index[target]
            if ticket is not None and target in self.limited:
                outcome = FIRST_TICKET - ticket
            shares[outcome] = shares.get(outcome, 0.0) + share
        return self._lottery(shares.items())

    def _add_gate(self) -> None:
        gate, limit = self.gate[0], self.network.limit
        gate["open"], gate["room"] = self._slot(sum(self.bounds.jobs)), self.bounds.room
        gate["jobs"] = limit.jobs if limit else 0
        gate["inside"] = self._slot(gate["jobs"])
        gate["ordered"] = limit is not None and limit.admission == "fcfs"
        entries = list(range(len(self.tickets))) if gate["ordered"] else [0]
        most = sum(self.bounds.jobs[r] for r in {ticket[0] for ticket in self.tickets})
        self._line(gate, entries, most)
