"""Fold the nodes at which no time passes into the routing, wherever that changes nothing.

One that cannot be folded stays, and becomes a station with a time of 0.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

from qagg.jmt.nodes import Kind, Model
from qagg.jmt.regions import Region
from qagg.jmt.routes import Role, Routes, Row, Stop
from qagg.models.routing import SHORTEST_QUEUE

# Folding one stop can free another that was passed over before it.
_ROUNDS = 3


def fold(model: Model, routes: Routes, regions: Sequence[Region], kept: Collection[str]) -> None:
    """Change `routes` in place. The PASSAGEs of the nodes `kept` stay, and so does every home."""
    homes = {(stop.role, stop.node) for stop in routes.starts.values()}
    fixed = homes | {(Role.PASSAGE, node) for node in kept}
    for _ in range(_ROUNDS):
        free = [s for s in reversed(routes.rows) if s.passes and (s.role, s.node) not in fixed]
        senders = defaultdict(dict)  # type: ignore[var-annotated]
        for stop, row in routes.rows.items():
            for target in row.targets:
                senders[target][stop] = None
        # Sinks go last, so that one which the source leads straight to is the node that stays.
        for stop in sorted(free, key=lambda stop: model.nodes[stop.node].kind == Kind.SINK):
            _fold_stop(routes, stop, senders, regions)
        routes.prune()


def _fold_stop(
    routes: Routes, stop: Stop, senders: dict[Stop, dict[Stop, None]], regions: Sequence[Region]
) -> None:
    row = routes.rows[stop] = _without_loop(stop, routes.rows[stop])
    if stop in row.targets:
        return
    others = [sender for sender in senders[stop] if sender != stop]
    folded = [
        sender
        for sender in others
        if _fits(sender, routes.rows[sender], row, alone=len(others) == 1)
        and not any(_matters_to(region, sender, stop, row) for region in regions)
    ]
    for sender in folded:
        routes.rows[sender] = _substituted(routes.rows[sender], stop, row)
        del senders[stop][sender]
    for target in row.targets:
        senders[target] |= dict.fromkeys(folded)
        if len(folded) == len(others):
            senders[target].pop(stop, None)


def _without_loop(stop: Stop, row: Row) -> Row:
    others = [(target, share) for target, share in row.ways if target != stop]
    if row.rule is not None or not others:
        return row
    total = sum(share for _, share in others)
    return Row(None, [(target, share / total) for target, share in others])


def _fits(sender: Stop, own: Row, row: Row, alone: bool) -> bool:
    """Whether the sender's `own` row can take in `row`, which is that of one of its targets."""
    if sender.role == Role.SOURCE and any(target.role == Role.EXIT for target in row.targets):
        return False
    if row.rule is not None:
        # A round robin has one turn for all who pass it.
        return own.rule is None and len(own.ways) == 1 and (alone or row.rule == SHORTEST_QUEUE)
    return own.rule is None or (own.rule != SHORTEST_QUEUE and len(row.ways) == 1)


def _matters_to(region: Region, sender: Stop, stop: Stop, row: Row) -> bool:
    """Whether a job would get or give up its slot at another time if it did not pass `stop`."""
    inside = stop.node in region.nodes
    if inside == (sender.node in region.nodes):
        return False
    turns_back = any((target.node in region.nodes) != inside for target in row.targets)
    # The shortest queue is chosen after the wait for a slot.
    return turns_back or (inside and row.rule == SHORTEST_QUEUE)


def _substituted(own: Row, stop: Stop, row: Row) -> Row:
    if row.rule is not None:
        return row
    if own.rule is not None:
        return Row(own.rule, [(row.targets[0] if t == stop else t, n) for t, n in own.ways])
    odds: dict[Stop, float] = defaultdict(float)
    for target, share in own.ways:
        for following, onward in row.ways if target == stop else [(target, 1.0)]:
            odds[following] += share * onward
    return Row(None, list(odds.items()))
