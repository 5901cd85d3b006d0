"""Lines run level through the columns, and up or down on tracks in the channels between them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from qagg.drawing.columns import Slot, Stop
from qagg.models.graphs import reached

# Two level lines this close would look like one.
_NEAR = 7.0
# What it costs, in crossings, if they do, and if a line runs into the side of a box.
_OVERLAP, _INTRUSION = 1_000, 20


class Port(NamedTuple):
    """The left or the right end of a slot."""

    slot: Slot
    is_right: bool

    @property
    def channel(self) -> int:
        """The channel that it faces. Each has the number of the column to its right."""
        return self.slot.column + self.is_right


class _Net(NamedTuple):
    """Lines that join or part in a channel, and the heights at which they meet its two sides.

    Attributes:
        side: For lines that turn back within a box: 1 if the box is to their right, or else -1.
    """

    ports: list[Port]
    left: list[float]
    right: list[float]
    top: float
    bottom: float
    side: int


def hops(way: Sequence[Stop]) -> Iterator[tuple[Port, Port]]:
    """The ports at which an arrow enters and leaves each channel."""
    for first, second in pairwise(way):
        yield Port(first.slot, not first.leftwards), Port(second.slot, second.leftwards)


def tracks_of(ways: Sequence[Sequence[Stop]], heights: Mapping[Slot, float]) -> dict[Port, int]:
    """The track, counted from the left, of each port whose line must go up or down."""
    by_channel: dict[int, list[_Net]] = defaultdict(list)
    for net in _nets(ways, heights):
        by_channel[net.ports[0].channel] += [net] * (net.bottom > net.top)
    tracks: dict[Port, int] = {}
    for nets in by_channel.values():
        placed: list[tuple[_Net, int]] = []
        for net in _ordered(nets):
            near = [(other, n) for other, n in placed if _pass_each_other(net, other)]
            track = max((n + 1 + (other.side < net.side) for other, n in near), default=0)
            placed.append((net, track))
            tracks |= dict.fromkeys(net.ports, track)
    return tracks


def _nets(ways: Sequence[Sequence[Stop]], heights: Mapping[Slot, float]) -> Iterator[_Net]:
    joined, seen = defaultdict(list), set[Port]()
    sides: dict[Port, int] = {}
    for first, second in (hop for way in ways for hop in hops(way)):
        if first.is_right == second.is_right and None not in (first.slot.box, second.slot.box):
            sides[first] = -1 if first.is_right else 1
        joined[first].append(second)
        joined[second].append(first)
    for port in joined:
        if port not in seen:
            ports = list(reached(joined, [port]))
            seen.update(ports)
            left, right = (
                [heights[p.slot] for p in ports if p.is_right == side] for side in (1, 0)
            )
            side = max((sides[port] for port in ports if port in sides), default=0)
            yield _Net(ports, left, right, min(left + right), max(left + right), side)


def _ordered(nets: list[_Net]) -> list[_Net]:
    """From left to right. Each is put where it crosses the fewest of those placed before it."""
    order: list[_Net] = []
    for net in sorted(nets, key=lambda net: net.top - net.bottom):
        costs = [0]
        for other in order:
            costs.append(costs[-1] + _cost(other, net) - _cost(net, other))
        order.insert(costs.index(min(costs)), net)
    return order


def _cost(first: _Net, second: _Net) -> int:
    """The crossings if `first` has its track to the left of `second`."""
    if not _pass_each_other(first, second):
        return 0
    crossings = sum(second.top < height < second.bottom for height in first.right)
    crossings += sum(first.top < height < first.bottom for height in second.left)
    overlaps = any(abs(one - other) < _NEAR for one in first.right for other in second.left)
    return crossings + _OVERLAP * overlaps + _INTRUSION * (first.side > second.side)


def _pass_each_other(first: _Net, second: _Net) -> bool:
    meet = first.top < second.bottom + _NEAR and second.top < first.bottom + _NEAR
    return meet or first.side != second.side
