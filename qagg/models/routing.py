"""One class's routing as it is written: a row for each place, with where a job goes next."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from qagg import checks
from qagg.errors import InputError

SOURCE = "source"
EXIT = "exit"
SHORTEST_QUEUE, ROUND_ROBIN = "shortest_queue", "round_robin"
ROUTERS = (SHORTEST_QUEUE, ROUND_ROBIN)
_SWITCH = "/"

Node = TypeVar("Node", bound=Hashable)


@dataclass(frozen=True)
class Router:
    """A row that picks one of its `targets` by a rule, and not by chance."""

    rule: str
    targets: tuple[str, ...]


# A target is a place, or `PLACE/CLASS` to switch the job's class on the way there.
Row = Mapping[str, float] | Router
Routing = Mapping[str, Any]


def checked_routing(routing: Any) -> Routing:
    """`routing` with every row a `Router`, or positive probabilities that sum to 1."""
    rows = {name: _checked_row(str(name), row) for name, row in checks.mapping("", routing).items()}
    if not rows:
        raise InputError("", "is empty", "Say where jobs go from each station.")
    if any(SOURCE in places(row) for row in rows.values()) or (
        EXIT in rows or EXIT in places(rows.get(SOURCE, {}))
    ):
        rule = f"jobs go from {SOURCE} to a station, and from a station to {EXIT}"
        raise InputError("", rule, "Use the two names in no other way.")
    return rows


def shares(row: Row) -> list[tuple[str, float]]:
    """Each target of `row` with its probability. A router's targets get equal shares."""
    if isinstance(row, Router):
        return [(target, 1 / len(row.targets)) for target in row.targets]
    return list(row.items())


def places(row: Row) -> list[str]:
    """The places that `row` leads to."""
    return [split_target(target)[0] for target, _ in shares(row)]


def split_target(target: str) -> tuple[str, str | None]:
    """A target's place, and the class that the job switches to, if any."""
    place, switches, job_class = target.partition(_SWITCH)
    return place.strip(), job_class.strip() if switches else None


def join_target(place: str, job_class: str | None) -> str:
    """The opposite of `split_target`."""
    return place if job_class is None else f"{place}{_SWITCH}{job_class}"


def visit_counts(moves: Mapping[Node, Mapping[Node, float]], start: Node) -> dict[Node, float]:
    """Mean visits to each node between two visits to `start`. A move elsewhere ends the walk."""
    position = {node: index for index, node in enumerate(moves)}
    equations = np.eye(len(position))
    for origin, row in moves.items():
        for target, weight in row.items():
            if target != start and target in position:
                equations[position[target], position[origin]] -= weight
    entry = np.zeros(len(position))
    entry[position[start]] = 1
    return dict(zip(position, np.linalg.solve(equations, entry).tolist(), strict=True))


def _checked_row(origin: str, row: Any) -> Row:
    if isinstance(row, Router):
        return row
    if isinstance(row, str):
        return {row: 1.0}
    if checks.is_list(row):
        remedy = f"Give each its probability, or put the list under {' or '.join(ROUTERS)}."
        raise InputError(origin, "does not say how to choose among these", remedy, row)
    if any(map(checks.is_list, checks.mapping(origin, row).values())):
        return _router(origin, row)
    odds = {
        checks.text(origin, target): checks.number(f"{origin}.{target}", share, 0, 1)
        for target, share in row.items()
    }
    total = sum(odds.values())
    # Thirds typed to six places are meant to sum to 1.
    if abs(total - 1) > 2e-6:
        raise InputError(origin, f"sums to {total:.8g}", "Make its probabilities sum to 1.", odds)
    return {target: share / total for target, share in odds.items() if share > 0}


def _router(origin: str, row: Mapping[str, Any]) -> Row:
    if len(row) > 1:
        remedy = "To choose in two steps, put a delay station with a time of 0 between them."
        raise InputError(origin, "a router must be the whole row", remedy, dict(row))
    ((name, listed),) = row.items()
    rule = checks.word(origin, name, ROUTERS, "router")
    targets = checks.each(f"{origin}.{name}", listed, checks.text)
    if rule == SHORTEST_QUEUE:
        targets = tuple(dict.fromkeys(targets))
    return Router(rule, targets) if len(set(targets)) > 1 else {targets[0]: 1.0}
