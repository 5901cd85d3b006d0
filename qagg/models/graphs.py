"""Reachability in the small graphs that checking a model needs.

Models are checked before any job starts, and importing SciPy's graph searches would take longer
than all the rest of reporting a mistake.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def reached(links: Mapping[Node, Iterable[Node]], starts: Iterable[Node]) -> set[Node]:
    """The nodes that can be reached from `starts`, these included."""
    found = set(starts)
    frontier = list(found)
    while frontier:
        fresh = set(links.get(frontier.pop(), ())) - found
        found |= fresh
        frontier.extend(fresh)
    return found


def reaching(links: Mapping[Node, Iterable[Node]], ends: Iterable[Node]) -> set[Node]:
    """The nodes from which one of `ends` can be reached, these included."""
    backwards = defaultdict(list)
    for node, targets in links.items():
        for target in targets:
            backwards[target].append(node)
    return reached(backwards, ends)
