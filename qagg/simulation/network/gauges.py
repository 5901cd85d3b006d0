"""What the event loop gathers, and how that adds up to a network's `Flows`."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from qagg.models.flows import Admission, Flow, Flows
from qagg.models.regions import Region
from qagg.models.topology import NONE, Place, Visit
from qagg.simulation.network import state as st
from qagg.simulation.network.image import Field
from qagg.simulation.network.structs import Struct
from qagg.simulation.systems import EVENTS, TIME

if TYPE_CHECKING:
    from qagg.simulation.network.layout import Layout

IOHMM_COUNTS = ("excess", "identity_uses", "identity_jobs")
# After TIME and EVENTS, the series are the populations of the stations and then of the classes.
FIRST_POPULATION = 2
# The fields that are integrals over time, each with the count that is integrated.
_INTEGRALS = {"area": "count", "busy": "in_service", "blocked_area": "blocked", "full": "is_full"}
_TIMES = (*_INTEGRALS, "lost", "wait", "admission")


class Gauges:
    """The totals of a replication are one vector, in the model's own unit of time.

    Attributes:
        columns: `Flows` whose entries are positions in that vector.
        iohmm_counts: The positions of `IOHMM_COUNTS`.
        surprises, backlogs: The positions of the layout's `sums`.
        size: The length of the vector.
        series: How many series there are.
    """

    def __init__(self, layout: "Layout") -> None:
        self._layout, self._network = layout, layout.network
        self._visits, self.size = layout.network.topology.visits, 0
        self._terms: dict[Field, list[st.Term]] = defaultdict(list)
        self._unknown: list[int] = []
        self._allot_columns()
        self._lay_run()
        for index, visit in enumerate(self._visits):
            self._lay_visit(index, visit)
        for origin in range(len(layout.chains)):
            self._lay_class(origin)
        self._lay_limits()
        for position, region in enumerate(self._network.all_submodels):
            self._lay_submodel(position, region)
        self._write()

    def flows(self, totals: np.ndarray) -> Flows:
        """The flows in `totals`, which has the axes (replication, total)."""
        # Rounding can leave a total of 0 a little below it.
        known = np.where(totals.sum(axis=0) > 0, totals, 0.0)
        known[..., self._unknown] = np.nan

        def read(columns: Any) -> Any:
            is_array = isinstance(columns, np.ndarray)
            return known[..., columns] if is_array else type(columns)(*map(read, columns))

        return read(self.columns)

    def _allot_columns(self) -> None:
        def columns(count: int) -> np.ndarray:
            self.size += count
            return np.arange(self.size - count, self.size)

        def group(kind: Any, count: int) -> Any:
            return kind(*(columns(count) for _ in kind._fields))

        network, visits = self._network, len(self._visits)
        classes = len(network.classes)
        self.columns = Flows(
            columns(1).reshape(()),
            group(Flow, visits),
            columns(visits),
            group(Flow, classes),
            columns(classes),
            group(Admission, len(network.all_limits)),
            group(Flow, len(network.all_submodels)),
        )
        self.iohmm_counts = columns(len(IOHMM_COUNTS))
        sums = self._layout.sums
        self.surprises, self.backlogs = columns(len(sums.fields)), columns(len(sums.backlogs))
        self.series = FIRST_POPULATION + len(network.stations) + classes

    def _gather(self, struct: Struct, name: str, *columns: Any, sign: int = 1) -> None:
        weight = sign * (self._layout.tick if name in _TIMES else 1)
        self._terms[Field(struct, name)] += [st.Term(column=c, weight=weight) for c in columns]

    def _watch(self, struct: Struct, name: str, series: int) -> None:
        self._gather(struct, name, series)
        self._terms[Field(struct, name)][-1].is_series = True

    def _lay_run(self) -> None:
        state, always_one = self._layout.state, self._layout.image.add(st.Visit(count=1))
        self._gather(always_one, "area", self.columns.time)
        self._watch(always_one, "area", TIME)
        self._watch(state, "events", EVENTS)
        for name, column in zip(IOHMM_COUNTS, self.iohmm_counts, strict=True):
            self._gather(state, name, column)
        for field, column in zip(self._layout.sums.fields, self.surprises, strict=True):
            self._gather(*field, column)
        for backlog, column in zip(self._layout.sums.backlogs, self.backlogs, strict=True):
            self._gather(backlog, "total", column)

    def _lay_visit(self, index: int, visit: Visit) -> None:
        laid, flow = self._layout.visits[index], _at(self.columns.visits, index)
        self._gather(laid, "done", flow.finished)
        if visit.kind == Place.SOURCE:
            return
        self._gather(laid, "area", flow.population, flow.sojourn)
        if visit.kind == Place.STATION:
            self._watch(laid, "area", FIRST_POPULATION + visit.station)
        if visit.time:
            self._gather(laid, "busy", flow.service)
        else:
            self._unknown.append(flow.service)
        if self._layout.followed[visit.origin]:
            self._gather(laid, "lost", flow.sojourn, sign=-1)
            self._gather(laid, "dropped", flow.dropped)
            self._gather(laid, "abandoned", flow.abandoned)
            self._gather(laid, "blocked_area", self.columns.blocked[index])

    def _lay_class(self, origin: int) -> None:
        """The service of followed jobs is what their waits leave of their sojourn."""
        layout, flow = self._layout, _at(self.columns.classes, origin)
        chain, followed = layout.chains[origin], layout.followed[origin]
        self._gather(chain, "finished", flow.finished)
        for index in self._network.topology.chains[origin]:
            visit, laid = self._visits[index], layout.visits[index]
            if visit.kind == Place.STATION and visit.time is None:
                self._unknown.append(flow.service)
            if visit.fork == NONE and visit.kind != Place.SOURCE:
                self._count_in_class(origin, laid, "blocked_area" if visit.thinks else "area")
                if not (followed or visit.thinks):
                    self._gather(laid, "busy", flow.service)
        if followed:
            self._gather(chain, "wait", flow.service, sign=-1)
            self._gather(chain, "admission", self.columns.admission[origin])
            lost = zip(layout.moves.losses[origin], (flow.dropped, flow.abandoned), strict=True)
            for end, column in lost:
                self._gather(end, "dropped", column)
                self._gather(end, "lost", flow.sojourn, flow.service, sign=-1)

    def _count_in_class(self, origin: int, laid: st.Visit, name: str) -> None:
        flow = _at(self.columns.classes, origin)
        service = [flow.service] if self._layout.followed[origin] else []
        self._gather(laid, name, flow.population, flow.sojourn, *service)
        self._watch(laid, name, FIRST_POPULATION + len(self._network.stations) + origin)

    def _lay_limits(self) -> None:
        moves, columns = self._layout.moves, self.columns.limits
        for position, limit in enumerate(moves.limits):
            for name in ("admitted", "dropped", "full"):
                self._gather(limit, name, getattr(columns, name)[position])
        for (position, index), queue in moves.queues.items():
            visit = self._visits[index]
            self._gather(queue, "area", columns.queue[position])
            if visit.fork == NONE:
                self._count_in_class(visit.origin, queue, "area")
            if not self._layout.followed[visit.origin]:
                self._gather(queue, "area", self.columns.admission[visit.origin])

    def _lay_submodel(self, position: int, region: Region) -> None:
        layout, visits, inside = self._layout, self._visits, set(region.stations)
        flow = _at(self.columns.submodels, position)
        self._unknown += [flow.service, flow.dropped, flow.abandoned]
        within = [limit.within(inside) for limit in self._network.all_limits]
        for index in (i for place in region.stations for i in self._network.topology.at[place]):
            visit = visits[index]
            if visit.fork != NONE and visits[visit.fork].place in inside:
                continue
            queues = [layout.moves.queues[limit, index] for limit in visit.limits if within[limit]]
            for laid in (layout.visits[index], *queues):
                self._gather(laid, "area", flow.population, flow.sojourn)
            for edge, laid_edge in zip(visit.edges, layout.moves.edges[index], strict=True):
                if edge.target == NONE or visits[edge.target].place not in inside:
                    self._gather(laid_edge, "taken", flow.finished)
        if region in layout.watched:
            watched = layout.moves.regions[layout.watched.index(region)]
            self._gather(watched, "lost", flow.sojourn, sign=-1)

    def _write(self) -> None:
        image, gauges = self._layout.image, []
        wall = image.add(st.Clock(pace=1.0))
        for total, terms in self._terms.items():
            gauge = st.Gauge(total=total, terms=image.add_array(terms), uses=len(terms))
            if total.name in _INTEGRALS:
                vars(gauge).update(count=Field(total.struct, _INTEGRALS[total.name]), clock=wall)
            if total.name == "busy":
                gauge.clock = vars(total.struct.station).get("share", wall)
            gauges.append(gauge)
        state = self._layout.state
        state.gauges, state.gauge_count = image.add_array(gauges), len(gauges)


def _at(flow: Flow, position: int) -> Any:
    return Flow(*(columns[position] for columns in flow))
