"""The diagram of a network, whole or with a stand-in in place of each submodel that is replaced."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import cycle

from qagg.drawing import labels
from qagg.drawing.diagram import COLOURS, INK, MOST_LANES, Arrow, Box, Diagram, Label, Node, Symbol
from qagg.models.keys import result_key
from qagg.models.network import Network
from qagg.models.regions import Region
from qagg.models.routing import EXIT
from qagg.models.stations import Station
from qagg.models.topology import NONE, Edge, Place, Visit

_LIMIT, _SUBMODEL = "#8a5a00", "#4a4f8c"

# The flow from a node in one class to each node in each class, for one arrival or cycle.
Flows = dict[tuple[str, str], dict[tuple[str, str], float]]


def diagram(network: Network, values: Mapping[str, float], reduced: bool = False) -> Diagram:
    """`values` are the network's results, of which the utilizations are shown."""
    return _Builder(network, values, reduced).diagram()


class _Builder:
    def __init__(self, network: Network, values: Mapping[str, float], reduced: bool) -> None:
        self.network, self.values, self.visits = network, values, network.topology.visits
        self.replaced = network.replaced if reduced else ()
        # Outer submodels come later, and so win.
        self.stand_ins = {place: region for region in self.replaced for place in region.stations}
        palette = cycle(COLOURS if len(network.classes) > 1 else [INK])
        self.colours = dict(zip(network.class_index, palette, strict=False))
        self.nodes: dict[str, Node] = {}
        self.flows: Flows = defaultdict(lambda: defaultdict(float))
        self.routers: dict[str, set[str]] = {}  # The nodes before and after each.
        self.homeward: dict[tuple[str, str], bool] = {}

    def diagram(self) -> Diagram:
        chains = [chain for chain in self.network.topology.chains if chain]
        starts = sorted((self.visits[c[0]] for c in chains), key=lambda v: v.kind != Place.SOURCE)
        for visit in (*starts, *self.visits):
            self._key(visit)
        for visit, count in zip(self.visits, self.network.topology.counts.tolist(), strict=True):
            self._add_flows(visit, count)
        boxes = self._boxes()
        legend = [
            Label(labels.of_class(c), self.colours[c.name], True) for c in self.network.classes
        ]
        return Diagram(self.nodes, list(self._arrows()), boxes, legend)

    def _class(self, visit: Visit) -> str:
        return self.network.classes[visit.job_class].name

    def _key(self, visit: Visit) -> str:
        """The key of the node that `visit` is at, which is added if it is new."""
        key = visit.place
        if visit.kind == Place.SOURCE:
            key = f"{key}/{self._class(visit)}"
        elif key in self.stand_ins:
            key = self.stand_ins[key].name
        if key not in self.nodes:
            self.nodes[key] = self._node(visit)
        return key

    def _node(self, visit: Visit) -> Node:
        name = Label(visit.place, INK, True)
        if visit.kind == Place.SOURCE:
            job_class = self.network.classes[visit.job_class]
            name = Label(job_class.name, self.colours[job_class.name], True)
            return Node(Symbol.SOURCE, name, labels.of_arrivals(job_class))
        if region := self.stand_ins.get(visit.place):
            stations = labels.count(
                sum(p in self.network.index for p in region.stations), "station"
            )
            return Node(Symbol.STAND_IN, Label(region.name, INK, True), [Label(f"for {stations}")])
        if visit.kind == Place.FORK:
            return Node(Symbol.FORK, name)
        if visit.kind == Place.JOIN:
            fork = self.visits[visit.partner]
            tasks = int(sum(edge.share for edge in fork.edges))
            return Node(
                Symbol.JOIN, name, [Label(f"{fork.needed} of {tasks}")] * (fork.needed < tasks)
            )
        if not isinstance(station := self.network.station(visit.place), Station):
            return Node(Symbol.STAND_IN, name, [Label("stand-in")])
        colours = {c: self.colours[c] for c in self.network.visitors(station.name)}
        return Node(
            Symbol.DELAY if station.discipline == "delay" else Symbol.QUEUE,
            name,
            labels.of_station(station, colours),
            station.servers,
            station.capacity is not None,
            self.values.get(result_key("utilization", station.name)),
        )

    def _add_flows(self, visit: Visit, count: float) -> None:
        tail, job_class = self._key(visit), self._class(visit)
        is_inside = visit.place in self.stand_ins
        ends = [(self._head(edge, job_class), edge) for edge in visit.edges]
        if visit.router is not None and not is_inside:
            router = f"{tail}/{visit.router}/{'/'.join(sorted({end[0] for end, _ in ends}))}"
            self.nodes[router] = Node(Symbol.ROUTER, None, [*map(Label, visit.router.split("_"))])
            self.routers[router] = {tail, *(end[0] for end, _ in ends)}
            self.flows[tail, job_class][router, job_class] += count
            tail = router
        for end, edge in ends:
            if is_inside and end[0] == tail:
                continue
            if self.nodes[tail].symbol == Symbol.FORK:
                # A fork's edge carries so many tasks, whichever jobs come to it.
                same = (other.share for far, other in ends if far == end)
                self.flows[tail, job_class][end] = sum(same)
            else:
                self.flows[tail, job_class][end] += count * edge.share
            returns = edge.target != NONE and self.visits[edge.target].is_home
            self.homeward[tail, end[0]] = returns and self.homeward.get((tail, end[0]), True)

    def _head(self, edge: Edge, job_class: str) -> tuple[str, str]:
        """The node that `edge` leads to, and the class that it arrives in."""
        if edge.target == NONE:
            self.nodes.setdefault(EXIT, Node(Symbol.EXIT, Label(EXIT)))
            return EXIT, job_class
        target = self.visits[edge.target]
        return self._key(target), job_class if target.kind == Place.JOIN else self._class(target)

    def _arrows(self) -> Iterator[Arrow]:
        texts: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        weights: dict[tuple[str, str], float] = defaultdict(float)
        for (tail, job_class), flows in self.flows.items():
            total, symbol = sum(flows.values()) or 1.0, self.nodes[tail].symbol
            for (head, new_class), flow in flows.items():
                words = [_amount(symbol, flow, total)]
                words += [f"→ {new_class}"] * (new_class != job_class)
                texts[tail, head][job_class].append(" ".join(filter(None, words)))
                weights[tail, head] = max(weights[tail, head], flow / total)
        for ends, by_class in texts.items():
            colours = list(dict.fromkeys(self.colours[name] for name in by_class))
            joined = {name: ", ".join(filter(None, own)) for name, own in by_class.items()}
            yield Arrow(
                *ends,
                colours if len(colours) == 1 or len(self.colours) <= MOST_LANES else [INK],
                labels.by_class(joined, self.colours),
                self.homeward.get(ends, False),
                weights[ends],
            )

    def _boxes(self) -> list[Box]:
        """A region that cuts across an earlier one cannot be a box, so its stations name it."""
        limits = [(r, Label(labels.of_limit(r), _LIMIT, True)) for r in self.network.all_limits]
        submodels = [(r, Label(_title(r), _SUBMODEL, True)) for r in self.network.all_submodels]
        boxes: list[Box] = []
        for region, label in (*submodels, *limits):
            if any(region.within(replaced) for replaced in self.replaced):
                continue
            keys = {self.stand_ins[p].name if p in self.stand_ins else p for p in region.stations}
            keys |= {router for router, ends in self.routers.items() if ends <= keys}
            if all(not keys & b.nodes or keys <= b.nodes or keys >= b.nodes for b in boxes):
                boxes.append(Box(label, frozenset(keys), label.colour == _SUBMODEL))
                continue
            for key in keys:
                details = [*self.nodes[key].details, label._replace(bold=False)]
                self.nodes[key] = replace(self.nodes[key], details=details)
        return sorted(boxes, key=lambda box: -len(box.nodes))


def _amount(symbol: Symbol, flow: float, total: float) -> str:
    """What stands on an arrow: its tasks after a fork, and its probability after a station."""
    if symbol == Symbol.FORK:
        return labels.count(round(flow), "task") if flow != 1 else ""
    return "" if symbol == Symbol.ROUTER or flow == total else labels.number(flow / total)


def _title(submodel: Region) -> str:
    return "submodel" if submodel.name in submodel.stations else submodel.name
