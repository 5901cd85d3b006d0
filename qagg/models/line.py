"""Single servers in series, with finite room at each."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qagg import checks
from qagg.errors import InputError, under
from qagg.models.distributions import MAX_SCV, Distribution, Moments
from qagg.models.service import service_time

MAX_NODES = 1000
MAX_CAPACITY = 100_000
DEFAULT_NODES = 6

# A blocking rule is one number: the finished jobs that a node may hold, if it has the places.
# A server works while it has a job, and either the next node has room or it may hold one more.
HOLDING = {"minimal": MAX_CAPACITY, "production": 1, "communication": 0}


@dataclass(frozen=True)
class Line:
    """Nodes `node1`, `node2`, ... The first is always full, and the last is never blocked.

    `capacities`, `rates`, `scv` and `service` are each a list, or one item for all nodes.

    Attributes:
        blocking: What a node does when the next is full. Under `minimal` blocking a finished job
            keeps its place and frees the server, under `production` it holds the server, and
            under `communication` service does not start.
        capacities: The places at each node (C), the server's included.
        rates: Service rates (μ).
        scv: Squared coefficients of variation of service: 0 is constant and 1 exponential.
        nodes: The number of nodes (K), needed only if no list gives it; 6 if nothing does.
        service: Any other service times, written as at a network's station. Where a node has
            one, its rate and scv follow from it.

    Example:
        >>> import qagg
        >>> line = qagg.Line("production", capacities=1, rates=[1, 1])
        >>> round(qagg.solve(line)["throughput"], 4)
        0.6667
    """

    blocking: str = "minimal"
    capacities: Any = 2
    rates: Any = 1.0
    scv: Any = 1.0
    nodes: Any = None
    service: Any = None

    def __post_init__(self) -> None:
        nodes = self._length()
        checks.store(
            self,
            blocking=checks.word("blocking", self.blocking, HOLDING, "blocking rule"),
            capacities=checks.one_or_each("capacities", self.capacities, nodes, _capacity),
            rates=checks.one_or_each("rates", self.rates, nodes, checks.positive),
            scv=checks.one_or_each("scv", self.scv, nodes, _scv),
            nodes=nodes,
        )
        if self.service is not None:
            checks.store(self, service=checks.one_or_each("service", self.service, nodes, _service))
            checks.store(
                self,
                rates=self._implied("rates", [1 / time.mean for time in self.services]),
                scv=self._implied("scv", [time.scv for time in self.services]),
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
        given = zip(self.service or [None] * self.nodes, self.rates, self.scv, strict=True)
        return tuple(time or Moments(1 / rate, scv) for time, rate, scv in given)

    def _implied(self, key: str, implied: list[float]) -> tuple[float, ...]:
        """The values of `key` that the service times imply. Only the default gives way to them."""
        for name, given, value in zip(self.names, getattr(self, key), implied, strict=True):
            if given != 1 and not math.isclose(given, value):
                rule = f"disagrees with the service time of {name}, which implies {value:g}"
                raise InputError(key, rule, "Leave it at 1 where service is given.", given)
        return tuple(implied)

    def _length(self) -> int:
        if self.nodes is not None:
            return checks.count("nodes", self.nodes, most=MAX_NODES)
        for key in ("capacities", "rates", "scv", "service"):
            if checks.is_list(value := getattr(self, key)):
                items = checks.each(key, value, lambda _, item: item)
                return checks.count("nodes", len(items), most=MAX_NODES)
        return DEFAULT_NODES


def _capacity(key: str, value: Any) -> int:
    return checks.count(key, value, most=MAX_CAPACITY)


def _scv(key: str, value: Any) -> float:
    return checks.number(key, value, 0, MAX_SCV)


def _service(key: str, value: Any) -> Distribution | None:
    with under(key):
        time = None if value is None else service_time(value)
        if time is not None and time.mean == 0:
            raise InputError("mean", "must be above 0 in a line", "Leave the node out.", 0)
        return time
