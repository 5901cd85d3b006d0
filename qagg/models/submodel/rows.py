"""Rewrite rows of routing."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from qagg.models.routing import SHORTEST_QUEUE, Router, Row


def retargeted(row: Row, renamed: Callable[[str], str]) -> Row:
    """`row` with each target renamed. Targets that become one add up."""
    if not isinstance(row, Router):
        return summed((renamed(target), share) for target, share in row.items())
    return router(row.rule, map(renamed, row.targets))


def router(rule: str, targets: Iterable[str]) -> Row:
    """A router among `targets`, or a plain row if they leave it no choice."""
    listed = tuple(dict.fromkeys(targets) if rule == SHORTEST_QUEUE else targets)
    return Router(rule, listed) if len(set(listed)) > 1 else {listed[0]: 1.0}


def summed(shares: Iterable[tuple[str, float]]) -> dict[str, float]:
    """A row of probabilities, from pairs in which a target may recur."""
    row: dict[str, float] = defaultdict(float)
    for target, share in shares:
        row[target] += share
    return {target: min(share, 1.0) for target, share in row.items()}


def rounded(share: float) -> float:
    """Rounding keeps the last bits of the outer network out of a submodel's description."""
    return float(f"{share:.13g}")


def proportions(flows: Iterable[tuple[str, float]]) -> dict[str, float]:
    """A row of probabilities in proportion to `flows`."""
    listed = sorted(flows)
    total = sum(flow for _, flow in listed)
    row = summed((target, flow / total) for target, flow in listed)
    return {target: rounded(share) for target, share in row.items()}
