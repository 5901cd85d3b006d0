"""Which closed chains must be solved together, and which of them share one axis of the lattice."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qagg.models.graphs import reached

# The cells of a lattice of several groups. Open jobs add an axis of their own to each queue.
MAX_CELLS = 3_000
MAX_CELLS_BESIDE_OPEN = 100


class Part(NamedTuple):
    """Closed chains in `groups`, and the `centres` at which they meet each other or open jobs."""

    groups: list[list[int]]
    centres: list[int]


def parts(
    jobs: np.ndarray, visitors: Sequence[Iterable[int]], profiles: Callable[[], np.ndarray]
) -> list[Part]:
    """The closed chains, in parts that share no centre.

    Args:
        jobs: Of each chain; 0 for an open one.
        visitors: The chains at each centre that has a queue.
        profiles: Gives a row for each chain. Chains with similar rows are the first to be pooled.
    """
    closed = [[chain for chain in chains if jobs[chain]] for chains in visitors]
    meets: dict[int, list[int]] = {chain: [] for chain in np.flatnonzero(jobs).tolist()}
    for chains in filter(None, closed):
        meets[chains[0]] += chains
        for chain in chains:
            meets[chain].append(chains[0])
    found, left = [], set(meets)
    while left:
        members = reached(meets, [min(left)])
        centres = [k for k, chains in enumerate(closed) if chains and chains[0] in members]
        mixed = any(not jobs[chain] for k in centres for chain in visitors[k])
        most = MAX_CELLS_BESIDE_OPEN if mixed else MAX_CELLS
        groups = [[chain] for chain in sorted(members)]
        if len(groups) > 1 and math.prod(int(jobs[chain]) + 1 for chain in members) > most:
            groups = _pooled(sorted(members), jobs, profiles(), most)
        found.append(Part(sorted(groups, key=lambda group: -jobs[group].sum()), centres))
        left -= members
    return found


def _pooled(
    chains: list[int], jobs: np.ndarray, profiles: np.ndarray, most: int
) -> list[list[int]]:
    """Join the groups that lose least by it, until the lattice has at most `most` cells."""
    groups = [[chain] for chain in chains]
    sizes, rows = jobs[chains].astype(float), profiles[chains]
    while len(groups) > 1 and math.prod((sizes + 1).tolist()) > most:
        first, second = np.array(list(itertools.combinations(range(len(groups)), 2))).T
        squares = (rows**2).sum(axis=1)
        distances = squares[first] + squares[second] - 2 * (rows @ rows.T)[first, second]
        best = np.argmin((distances + 1e-9) * (1 / sizes[first] + 1 / sizes[second]))
        a, b = first[best], second[best]
        rows[a] = (sizes[a] * rows[a] + sizes[b] * rows[b]) / (sizes[a] + sizes[b])
        sizes[a] += sizes[b]
        groups[a] += groups.pop(b)
        sizes, rows = np.delete(sizes, b), np.delete(rows, b, axis=0)
    return groups
