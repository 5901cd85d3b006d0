"""Single servers in series, with finite room at each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qagg import checks
from qagg.models.distributions import MAX_SCV, Distribution, Moments

MAX_NODES = 1000
MAX_CAPACITY = 100_000
DEFAULT_NODES = 6

# A blocking rule is one number: the finished jobs that a node may hold, if it has the places.
# A server works while it has a job, and either the next node has room or it may hold one more.
HOLDING = {"minimal": MAX_CAPACITY, "production": 1, "communication": 0}


@dataclass(frozen=True)
class Line:
    """Nodes `node1`, `node2`, ... The first is always full, and the last is never blocked.

    `capacities`, `rates` and `scv` are each a list, or one number for all nodes.

    Attributes:
        blocking: What a node does when the next is full. Under `minimal` blocking a finished job
            keeps its place and frees the server, under `production` it holds the server, and
            under `communication` service does not start.
        capacities: The places at each node (C), the server's included.
        rates: Service rates (μ).
        scv: Squared coefficients of variation of service: 0 is constant and 1 exponential.
        nodes: The number of nodes (K), needed only if no list gives it; 6 if nothing does.
    """

    blocking: str = "minimal"
    capacities: Any = 2
    rates: Any = 1.0
    scv: Any = 1.0
    nodes: Any = None

    def __post_init__(self) -> None:
        nodes = self._length()
        checks.store(
            self,
            blocking=checks.choice("blocking", self.blocking, HOLDING, "blocking rule"),
            capacities=checks.one_or_each("capacities", self.capacities, nodes, _capacity),
            rates=checks.one_or_each("rates", self.rates, nodes, checks.positive),
            scv=checks.one_or_each("scv", self.scv, nodes, _scv),
            nodes=nodes,
        )

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(f"node{number}" for number in range(1, self.nodes + 1))

    @cached_property
    def holding(self) -> tuple[int, ...]:
        """The most finished jobs that each node may hold (B)."""
        return (*(min(places, HOLDING[self.blocking]) for places in self.capacities[:-1]), 0)

    @cached_property
    def services(self) -> tuple[Distribution, ...]:
        """Each node's service time."""
        return tuple(Moments(1 / r, scv) for r, scv in zip(self.rates, self.scv, strict=True))

    def _length(self) -> int:
        if self.nodes is not None:
            return checks.count("nodes", self.nodes, most=MAX_NODES)
        for key in ("capacities", "rates", "scv"):
            if checks.is_list(value := getattr(self, key)):
                items = checks.each(key, value, lambda _, item: item)
                return checks.count("nodes", len(items), most=MAX_NODES)
        return DEFAULT_NODES


def _capacity(key: str, value: Any) -> int:
    return checks.count(key, value, most=MAX_CAPACITY)


def _scv(key: str, value: Any) -> float:
    return checks.number(key, value, 0, MAX_SCV)
