"""A phase stand-in fed with given arrivals."""

import numpy as np

from qagg.jit import kernel

# The entries of a replication's state.
NEXT, POPULATION, PHASE, DEPARTURES, STEPS = range(5)

# An empty station that has changed phase this often has forgotten the phase that it began in.
_IDLE_MOVES = 1000


@kernel
def _draw(cumulative: np.ndarray, rng: np.random.Generator) -> int:
    target = rng.random() * cumulative[-1]
    index = 0
    while cumulative[index] <= target and index < len(cumulative) - 1:
        index += 1
    return index


@kernel
def advance(
    arrivals: np.ndarray,
    idle: np.ndarray,
    moves: np.ndarray,
    entries: np.ndarray,
    state: np.ndarray,
    holding: np.ndarray,
    leaving: np.ndarray,
    now: float,
    end: float,
    steps: int,
    beyond: tuple[int, float],
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Run from `now` until `end`, or for `steps` steps. Returns the time reached and the area.

    `idle`, `moves` and `entries` are cumulative along their last axis: the law of an empty
    station's phase, the rates of silent moves followed by those of departures, and the law after
    an arrival. `holding` gathers the time at each population, `leaving` the departures from it.
    Above the population `beyond[0]`, its rates grow as the power `beyond[1]` of the population.
    """
    phases, area, idle_moves = len(idle), 0.0, 0
    upcoming, population, phase = state[NEXT], state[POPULATION], state[PHASE]
    for _ in range(steps):
        state[STEPS] += 1
        level = min(population, len(moves) - 1, beyond[0])
        arrives = upcoming < len(arrivals) and arrivals[upcoming] <= end
        gap = max((arrivals[upcoming] if arrives else end) - now, 0.0)
        rate = moves[level, phase, -1] if idle_moves < _IDLE_MOVES else 0.0
        if population > beyond[0]:
            rate *= (population / beyond[0]) ** beyond[1]
        wait = rng.standard_exponential() / rate if rate > 0 else np.inf
        holding[population] += min(wait, gap)
        area += population * min(wait, gap)
        if wait < gap:
            now += wait
            leaves, phase = divmod(_draw(moves[level, phase], rng), phases)
            leaving[population] += leaves
            population -= leaves
            state[DEPARTURES] += leaves
            idle_moves += population == 0
            if idle_moves == _IDLE_MOVES:
                phase = _draw(idle, rng)
        elif arrives:
            now, phase = arrivals[upcoming], _draw(entries[level, phase], rng)
            upcoming, population, idle_moves = upcoming + 1, population + 1, 0
        else:
            now = end
            break
    state[NEXT], state[POPULATION], state[PHASE] = upcoming, population, phase
    return now, area
