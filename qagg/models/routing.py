"""One class's routing: its checks, and the mean visits that it implies."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qagg import checks
from qagg.errors import InputError

SOURCE = "source"
EXIT = "exit"

Routing = Mapping[str, Mapping[str, float]]


def checked_routing(routing: Any, is_open: bool) -> Routing:
    """`routing` with every row a mapping of positive probabilities that sum to 1."""
    rows = {name: _checked_row(str(name), row) for name, row in checks.mapping("", routing).items()}
    targets = {target for row in rows.values() for target in row}
    if not rows:
        raise InputError("", "is empty", "Say where jobs go from each station.")
    if SOURCE in targets or EXIT in rows or EXIT in rows.get(SOURCE, {}):
        rule = f"jobs go from {SOURCE} to a station, and from a station to {EXIT}"
        raise InputError("", rule, "Use the two names in no other way.")
    if is_open and not (SOURCE in rows and EXIT in targets):
        remedy = f"Add '{SOURCE}: STATION', and route some station to {EXIT}."
        raise InputError("", "an open class must enter and leave", remedy)
    if not is_open and (SOURCE in rows or EXIT in targets):
        remedy = f"Remove {SOURCE} and {EXIT}, or give the class an arrival_rate."
        raise InputError("", "a closed class neither enters nor leaves", remedy)
    return rows


def visit_counts(routing: Routing, start: str) -> dict[str, float]:
    """Mean visits to each station between two visits to `start`, which may be the source."""
    position = {name: index for index, name in enumerate(routing)}
    moves = np.zeros((len(position), len(position)))
    for origin, row in routing.items():
        for target, probability in row.items():
            if target != EXIT and target not in position:
                rule = f"leads to {target}, which has no routing of its own"
                raise InputError(origin, rule, f"Say where jobs go from {target}.")
            moves[position[origin], position[SOURCE if target == EXIT else target]] = probability
    names, first = list(position), position[start]
    if (lost := _first_unreached(moves, first)) is not None:
        raise InputError(names[lost], f"is unreachable from {start}", "Route to it or remove it.")
    if (lost := _first_unreached(moves.T, first)) is not None:
        end = EXIT if start == SOURCE else start
        raise InputError(names[lost], f"jobs there never reach {end}", "Give them a way on.")
    moves[:, first] = 0
    visits = np.linalg.solve(np.eye(len(names)) - moves.T, np.eye(len(names))[first])
    return {name: float(visits[index]) for name, index in position.items() if name != SOURCE}


def _checked_row(origin: str, row: Any) -> dict[str, float]:
    if isinstance(row, str):
        return {row: 1.0}
    shares = {
        target: checks.number(f"{origin}.{target}", share, 0, 1)
        for target, share in checks.mapping(origin, row).items()
    }
    total = sum(shares.values())
    # Thirds typed to six places are meant to sum to 1.
    if abs(total - 1) > 2e-6:
        raise InputError(origin, f"sums to {total:.8g}", "Make its probabilities sum to 1.", shares)
    return {target: share / total for target, share in shares.items() if share > 0}


def _first_unreached(moves: np.ndarray, start: int) -> int | None:
    reached, frontier = {start}, [start]
    while frontier:
        fresh = set(np.flatnonzero(moves[frontier.pop()]).tolist()) - reached
        reached |= fresh
        frontier.extend(fresh)
    return min(set(range(len(moves))) - reached, default=None)
