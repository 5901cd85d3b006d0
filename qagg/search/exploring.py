"""Finding promising designs in a space that is too large to screen whole."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from qagg.search.axes import Choices, Shares
from qagg.search.space import Design, Space

# Screens the designs, and gives a row for each. The row that sorts first belongs to the best.
Ranking = Callable[[Sequence[Design]], np.ndarray]
_Split = tuple[int, ...]  # what each place has of a total
_Pair = tuple[int, int]  # the place that gives, and the one that takes

_POPULATION, _GENERATIONS = 32, 40
_MOST_TRANSFERS = 24  # of those that look best, to try at once
_LAST_TRANSFERS = 120  # to try before giving up
_MOST_MOVES = 200


def best_of(designs: Sequence[Design], ranking: Ranking) -> Design:
    """The first of the best."""
    return designs[np.lexsort(ranking(designs).T[::-1])[0]]


def evolve(space: Space, ranking: Ranking, rng: np.random.Generator) -> None:
    """Look all over the space by differential evolution, where several keys may trade off."""
    from scipy.optimize import differential_evolution

    def energies(shares: np.ndarray) -> np.ndarray:
        rows = ranking([space.at(column) for column in shares.T])
        misses, costs = rows[:, 0], np.arcsinh(np.nan_to_num(rows[:, 1]))
        # No arcsinh of a double reaches 1000, so any feasible design beats any other.
        return np.where(misses > 0, 1000 + np.arcsinh(np.nan_to_num(misses)), costs)

    spans = [axis.size if isinstance(axis, Choices) else len(axis.totals) for axis in space.axes]  # type: ignore[attr-defined]
    if sum(span > 1 for span in spans) > 1:
        differential_evolution(
            energies,
            [(0, 1)] * len(space.axes),
            maxiter=_GENERATIONS,
            init=rng.random((max(_POPULATION, 8 * len(space.axes)), len(space.axes))),
            recombination=0.9,
            tol=1e-5,
            seed=rng,
            polish=False,
            updating="deferred",
            vectorized=True,
        )


def descend(space: Space, start: Design, ranking: Ranking) -> Design:
    """Move to the best neighbour for as long as it is better."""
    here = start
    for _ in range(_MOST_MOVES):
        for neighbours in (_one_key_changed, _two_keys_changed):
            if (best := best_of([here, *neighbours(space, here, ranking)], ranking)) != here:
                break
        else:
            break
        here = best
    return here


def _one_key_changed(space: Space, here: Design, ranking: Ranking) -> Iterator[Design]:
    for number, axis in enumerate(space.axes):

        def placed(position: object, number: int = number) -> Design:
            return (*here[:number], position, *here[number + 1 :])

        if isinstance(axis, Choices):
            yield from map(placed, axis.steps(here[number]))
        elif isinstance(axis, Shares):
            moves = _reshared(axis, here[number], lambda all_: ranking([placed(p) for p in all_]))
            yield from map(placed, moves)


def _two_keys_changed(space: Space, here: Design, _: Ranking) -> Iterator[Design]:
    lists = [(n, axis) for n, axis in enumerate(space.axes) if isinstance(axis, Choices)]
    near = [[(n, position) for position in axis.steps(here[n])[:4]] for n, axis in lists]
    for one, other in itertools.combinations(near, 2):
        for changes in map(dict, itertools.product(one, other)):
            yield tuple(changes.get(number, position) for number, position in enumerate(here))


def _reshared(axis: Shares, shares: tuple[int, ...], ranking: Ranking) -> list[tuple[int, ...]]:
    """The shares under the next totals, and with some moved from one place to another."""
    at = axis.totals.index(sum(shares))
    changes = [total - sum(shares) for total in axis.totals[max(at - 1, 0) : at + 2]]
    moves = [axis.moved(shares, (place, n)) for n in changes if n for place in range(axis.places)]
    # Large shares move by large amounts first, and by single ones only when nothing else helps.
    for power in reversed(range(max(sum(shares) // (2 * axis.places), 1).bit_length())):
        moves += _transfers(axis, shares, 2**power, ranking)
        if best_of([shares, *filter(None, moves)], ranking) != shares:
            break
    return [move for move in moves if move]


def _transfers(axis: Shares, shares: _Split, amount: int, ranking: Ranking) -> list[_Split | None]:
    """Trying every pair of places costs their number squared, so the most promising go first."""

    def moved(*pairs: _Pair) -> _Split | None:
        changes = [change for i, j in pairs for change in ((i, -amount), (j, amount))]
        return axis.moved(shares, *changes)

    places = range(axis.places)
    pairs = [pair for pair in itertools.permutations(places, 2) if moved(pair)]
    hubs = [place for place in places if axis.least + amount <= shares[place] <= axis.most - amount]
    if len(pairs) <= _MOST_TRANSFERS + 2 * axis.places or not hubs:
        return [moved(pair) for pair in pairs]
    # The hub should matter little. Taking from a bottleneck would hide what other places gain.
    hub = max(hubs, key=lambda place: shares[place])
    if donors := {
        split: place for place in hubs if place != hub and (split := moved((place, hub)))
    }:
        hub = donors[best_of(list(donors), ranking)]
    probes = [pair for pair in pairs if hub in pair]
    rows = ranking([shares, *filter(None, map(moved, probes))])
    pairs = _by_promise(pairs, hub, probes, np.nan_to_num(rows, posinf=1e100, neginf=0))
    apart = _disjoint(pairs[:_MOST_TRANSFERS])
    moves = [moved(pair) for pair in (*probes, *pairs[:_MOST_TRANSFERS])]
    moves += [moved(*apart[:count]) for count in range(2, len(apart) + 1)]
    if amount == 1 and best_of([shares, *filter(None, moves)], ranking) == shares:
        moves += map(moved, pairs[_MOST_TRANSFERS:_LAST_TRANSFERS])
    return moves


def _by_promise(pairs: list[_Pair], hub: int, probes: list[_Pair], rows: np.ndarray) -> list[_Pair]:
    """As if each transfer went by way of the hub. `rows` rank no transfer, and then the probes."""
    effects = dict(zip(probes, rows[1:] - rows[0], strict=True)) | {(hub, hub): 0 * rows[0]}
    return sorted(pairs, key=lambda pair: tuple(effects[pair[0], hub] + effects[hub, pair[1]]))


def _disjoint(pairs: list[_Pair]) -> list[_Pair]:
    """Those that share no place with an earlier one of them."""
    apart: list[_Pair] = []
    for pair in pairs:
        apart += [pair] * (not set(pair) & {place for other in apart for place in other})
    return apart
