"""The tables of stations whose pace depends on the jobs in them: shared servers and stand-ins."""

import math

import numpy as np

from qagg.exact.network.chain import tables
from qagg.exact.network.chain.stages import Lists, Role, Stage, positive
from qagg.exact.network.chain.tables import NONE, Axis, Event, Option, StationRow, Step
from qagg.models.network import Network
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.models.stations import StandInStation, Station
from qagg.models.topology import Visit


class Paces:
    """A row for each station, and the events of stand-ins.

    Attributes:
        first_phases: For each stand-in with phases, the stages that it may begin in, with chances.
        fastest: The largest rate of any stand-in.
    """

    def __init__(self, network: Network, lists: Lists) -> None:
        self.network, self.lists = network, lists
        self.axes: list[Axis] = []
        self.numbers, self.fastest = [np.zeros(0)], 0.0
        self.first_phases: list[list[tuple[int, float]]] = []
        self.rows = [self._row(s, station) for s, station in enumerate(network.stations)]

    def varying(self, s: int) -> int:
        """The station `s` if its pace varies, or else NONE."""
        return NONE if self.rows[s].present == NONE else s

    def departure(self, visit: Visit, leaves: int) -> Event:
        """The event by which a job ends its `visit` to a stand-in, and takes the step `leaves`."""
        s, row = visit.station, self.rows[visit.station]
        stand_in = self.network.stations[s].stand_in  # type: ignore[union-attr]
        if isinstance(stand_in, MixRates):
            axis = stand_in.classes.index(self.network.classes[visit.job_class].name)
            peers = self.axes[row.axes + axis].resource
            return Event(tables.MIX_FINISH, NONE, leaves, s, peers, row.speeds + axis)
        step = Step(tables.CHANGE_PHASE, next=leaves, detail=tables.DEPARTURE, station=s)
        return Event(tables.HIDDEN, NONE, self.lists.step(step), s, row.sharing, tables.DEPARTURE)

    def silent_change(self, phase: Stage) -> Event:
        """The event by which a stand-in leaves `phase` without a departure."""
        step = self.lists.step(
            Step(tables.CHANGE_PHASE, detail=tables.SILENT, station=phase.subject)
        )
        return Event(
            tables.HIDDEN, self.lists.stages[phase], step, phase.subject, NONE, tables.SILENT
        )

    def _row(self, s: int, station: Station | StandInStation) -> StationRow:
        if isinstance(station, Station):
            return self._of_servers(s, station)
        if isinstance(station.stand_in, PhaseStandIn):
            return self._of_phases(s, station.stand_in)
        assert isinstance(station.stand_in, MixRates)
        return self._of_mixes(s, station.stand_in)

    def _of_servers(self, s: int, station: Station) -> StationRow:
        resources, shared = self.lists.resources, station.discipline == "ps"
        if not (shared or station.speeds):
            return StationRow()
        sharing, speeds = resources["sharing", s] if shared else NONE, self._store(station.speeds)
        return StationRow(
            resources["present", s], sharing, station.servers, speeds, len(station.speeds)
        )

    def _of_mixes(self, s: int, mix: MixRates) -> StationRow:
        first, shape = len(self.axes), mix.rates.shape
        for axis, name in enumerate(mix.classes):
            peers = self.lists.resources["peers", s, self.network.class_index[name]]
            self.axes.append(Axis(peers, math.prod(shape[axis + 1 :]), shape[axis] - 1))
        self.fastest = max(self.fastest, float(mix.rates.max()))
        return StationRow(speeds=self._store(mix.rates), axes=first, axes_end=len(self.axes))

    def _of_phases(self, s: int, hidden: PhaseStandIn) -> StationRow:
        lists, (levels, phases) = self.lists, hidden.departure.shape[:2]
        stages = [lists.stages[Stage(Role.PHASE, subject=s, phase=k)] for k in range(phases)]
        self.first_phases.append([(stages[k], p) for k, p in positive(hidden.initial.tolist())])
        self.fastest, first = max(self.fastest, float(hidden.departure.max())), len(lists.choices)
        for row in np.ndindex(levels, phases):
            for matrices in (hidden.silent, hidden.departure, hidden.arrival):
                weights = positive(matrices[row].tolist())
                total = sum(weight for _, weight in weights)
                lists.listing((Option(NONE, stages[k], NONE, w / total) for k, w in weights), total)
        sharing = lists.resources["sharing", s]
        return StationRow(NONE, sharing, 1, NONE, levels, stages[0], phases, first)

    def _store(self, numbers: object) -> int:
        self.numbers.append(np.asarray(numbers, float).ravel())
        return sum(len(part) for part in self.numbers[:-1])
