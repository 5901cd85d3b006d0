"""Lay out the ways between visits: edges, limits, forks, losses, and where closed jobs start."""

from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from qagg.models import room
from qagg.models.routing import ROUND_ROBIN, SHORTEST_QUEUE
from qagg.models.stations import BLOCK, DROP
from qagg.models.topology import NONE, Edge, Place, Visit
from qagg.simulation.network import admission, forks, routers
from qagg.simulation.network import state as st
from qagg.simulation.network.starts import first_visits
from qagg.simulation.network.stations import UNLIMITED

if TYPE_CHECKING:
    from qagg.simulation.network.layout import Layout

_ROUTERS = {SHORTEST_QUEUE: routers.shortest_queue, ROUND_ROBIN: routers.round_robin}


class Start(NamedTuple):
    """The arguments of `events.place`."""

    outset: st.Visit
    edge: st.Edge
    jobs: int
    born: float


class Moves:
    """The part of a layout that says where a job goes.

    Attributes:
        edges: For each visit, the structs of its edges.
        waiting: For each limit, the station that counts the jobs in its queue.
        queues: The visit at which jobs wait, by their limit and the visit that they are bound for.
        losses: For each class that is followed, the visits at which its jobs end if they are
            dropped, and if they give up.
        starts: The closed jobs at time 0.
    """

    def __init__(self, layout: "Layout") -> None:
        self._layout, self._add = layout, layout.image.add
        self._network, self._visits = layout.network, layout.network.topology.visits
        self.any_guarded, self._first = False, first_visits(layout.network)
        self.queues: dict[tuple[int, int], st.Visit] = {}
        self.losses: dict[int, list[st.Visit]] = {}
        self._pool, self._turn = cache(self._new_pool), cache(lambda *_: self._add(st.Turn()))
        self._lay_regions()
        self._lay_limits()
        self._lay_ends()
        self._lay_waiting_for_room()
        self.edges = [
            self._lay_edges(*pair) for pair in zip(layout.visits, self._visits, strict=True)
        ]
        self.starts = [self._start(*start) for start in self._first.items()]

    def _lay_regions(self) -> None:
        self._root, self.regions = self._add(st.Region(depth=0)), []
        innermost: dict[str, st.Region] = {}
        for model in self._layout.watched:
            outer = innermost.get(model.stations[0], self._root)
            self.regions.append(self._add(st.Region(outer=outer, depth=outer.depth + 1)))
            innermost |= dict.fromkeys(model.stations, self.regions[-1])
        for laid, visit in zip(self._layout.visits, self._visits, strict=True):
            laid.region = innermost.get(visit.place, self._root)

    def _lay_limits(self) -> None:
        layout, network = self._layout, self._network
        self.limits, regions = [], []
        for position, model in enumerate(network.all_limits):
            depth = network.limits_at(model.stations[0]).index(position)
            limit = st.Limit(depth=depth, drops=model.when_full == DROP)
            limit.random = model.admission == "random"
            self.limits.append(self._add(limit))
            around = zip(layout.watched, self.regions, strict=True)
            regions.append([self._root, *(laid for r, laid in around if model.within(r))][-1])
        self.waiting = [layout.passive(accept=admission.accept_waiting) for _ in self.limits]
        for index, (laid, visit) in enumerate(zip(layout.visits, self._visits, strict=True)):
            least = self._root if visit.fork == NONE else layout.visits[visit.fork].region
            gates = []
            for position in visit.limits:
                region = max(regions[position], least, key=lambda region: region.depth)
                queue = st.Visit(station=self.waiting[position], is_queue=True, region=region)
                self.queues[position, index] = self._add(queue)
                by_class = network.all_limits[position].by_class
                pool = self._pool(position, visit.job_class if by_class else 0)
                gates.append(st.Gate(pool=pool, queue=queue))
            laid.gates, laid.depth = layout.image.add_array(gates), len(gates)

    def _new_pool(self, position: int, job_class: int) -> st.Pool:
        slots = self._network.all_limits[position].slots(self._network.classes[job_class].name)
        return self._add(st.Pool(limit=self.limits[position], free=int(min(slots, UNLIMITED))))

    def _lay_ends(self) -> None:
        """Where jobs exit or are lost, and where tasks meet or are lost."""
        layout, self._idle = self._layout, self._layout.passive()
        self._meetings: dict[int, st.Visit] = {}
        sink, ways, self._sinks = layout.passive(st.SINK), {}, {}
        for origin, chain in enumerate(self._network.topology.chains):
            self._sinks[origin] = self._pseudo_visit(sink, None, chain=layout.chains[origin])
            if layout.followed[origin]:
                ways[origin, NONE] = self._lay_losses(origin, chain[0])
        for index, visit in enumerate(self._visits):
            if visit.kind == Place.FORK:
                ways[visit.origin, index] = self._lay_fork(layout.visits[index], visit)
        held = [*enumerate(layout.visits), *((i, queue) for (_, i), queue in self.queues.items())]
        for index, laid in held:
            vars(laid).update(ways.get((self._visits[index].origin, self._visits[index].fork), {}))

    def _lay_losses(self, origin: int, first: int) -> dict[str, st.Edge]:
        """A closed job that is lost keeps the slots that it needs at home."""
        layout, home = self._layout, self._layout.visits[first]
        loses = room.loses_jobs(self._network, origin)
        lost = layout.passive(accept=admission.accept_lost if loses else None)
        ends = [self._pseudo_visit(lost, home, chain=home.chain) for _ in range(2)]
        ends[0].region = ends[1].region = self._root
        self.losses[origin] = ends
        if self._network.classes[origin].is_closed:
            home.chain.homeward = self._add(st.Edge(target=home, depth=home.depth, insists=True))
        return self._ways_to(ends)

    def _lay_fork(self, laid: st.Visit, visit: Visit) -> dict[str, st.Edge]:
        layout, loses = self._layout, room.loses_jobs(self._network, visit.origin)
        lost = layout.passive(accept=forks.accept_lost_task if loses else None)
        ways = self._ways_to([self._pseudo_visit(lost, laid) for _ in range(2)])
        meeting = layout.passive(accept=forks.accept_at_join)
        self._meetings[visit.partner] = self._pseudo_visit(meeting, laid)
        outset, join = self._pseudo_visit(self._idle, laid, **ways), layout.visits[visit.partner]
        tasks = int(sum(edge.share for edge in visit.edges))
        laid.fork = self._add(st.Fork(outset=outset, join=join, tasks=tasks, needed=visit.needed))
        laid.station.accept, layout.state.split = forks.accept_at_fork, forks.split_job
        return ways

    def _ways_to(self, ends: list[st.Visit]) -> dict[str, st.Edge]:
        dropping, abandoning = st.Edge(target=ends[0]), st.Edge(target=ends[1], gives_up=True)
        return {"dropping": self._add(dropping), "abandoning": self._add(abandoning)}

    def _pseudo_visit(self, station: st.Station, like: st.Visit | None, **own: Any) -> st.Visit:
        """A visit that the topology does not have, in the same limits and regions as `like`."""
        visit = st.Visit(station=station, region=self._root, depth=0, **own)
        if like is not None:
            visit.region, visit.gates, visit.depth = like.region, like.gates, like.depth
        return self._add(visit)

    def _lay_waiting_for_room(self) -> None:
        network = self._network
        edges = (edge for _, edge in network.topology.edges())
        blocking = {e.target for e in edges if room.when_full(network, e) == BLOCK}
        # Closed jobs that wait at a limit at the start may find their first station full.
        blocking |= {i for i in self._first if self._may_be_full_at_first(i)}
        for index in blocking:
            station = self._layout.visits[index].station
            station.blocked = vars(station).get("blocked") or self._add(st.Line())

    def _may_be_full_at_first(self, index: int) -> bool:
        capacity = vars(self._layout.visits[index].station).get("capacity")
        return bool(capacity and self._visits[index].limits)

    def _lay_edges(self, laid: st.Visit, visit: Visit) -> list[st.Edge]:
        edges = [self._edge(laid, visit, edge) for edge in visit.edges]
        laid.edges, laid.choices = self._layout.image.add_array(edges), len(edges)
        if visit.router:
            laid.has_router, laid.router = True, _ROUTERS[visit.router]
            laid.turn = self._turn(visit.place, visit.job_class)
        elif visit.kind != Place.FORK:
            table = _aliases([edge.share for edge in visit.edges])
            for edge, (keep, alias) in zip(edges, table, strict=True):
                edge.keep, edge.alias = keep, edges[alias]
        return edges

    def _edge(self, origin: st.Visit, visit: Visit, model: Edge) -> st.Edge:
        if model.target == NONE:
            target, ends_cycle = self._sinks[visit.origin], True
        else:
            target = self._meetings.get(model.target) or self._layout.visits[model.target]
            ends_cycle = self._visits[model.target].is_home
        rule = room.when_full(self._network, model)
        edge = st.Edge(target=target, depth=target.depth, drops=rule == DROP, blocks=rule == BLOCK)
        edge.ends_cycle = ends_cycle and self._layout.followed[visit.origin]
        edge.tasks = int(model.share) if visit.kind == Place.FORK else 0
        crosses = model.leaves or model.enters or origin.region is not target.region
        frees_room = "blocked" in vars(origin.station)
        # In order of arrival it makes no difference whether a job joins before its server is free.
        edge.returns = target.station is origin.station and "step" in vars(origin.station)
        special = edge.ends_cycle or edge.returns or origin.begins
        edge.guarded = bool(crosses or rule or frees_room or special)
        self.any_guarded |= edge.guarded
        return edge

    def _start(self, index: int, jobs: int) -> Start:
        target = self._layout.visits[index]
        guarded = bool(target.depth or target.region is not self._root)
        edge = st.Edge(target=target, depth=target.depth, guarded=guarded, insists=True)
        edge.blocks = self._may_be_full_at_first(index)
        self.any_guarded |= guarded
        outset = self._pseudo_visit(self._idle, None)
        # The first cycle began at no known time, and only a followed job must count it even so.
        born = 0.0 if self._layout.followed[self._visits[index].origin] else -1.0
        return Start(outset, self._add(edge), jobs, born)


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
