"""Systems of many kinds to log, from simulators that share no code with qagg's.

A system takes the share of its capacity that the traffic uses, a number of jobs and a generator,
and returns the jobs' arrivals and departures.
"""

import heapq
from collections.abc import Callable

import numpy as np

Random = np.random.Generator
Stays = tuple[np.ndarray, np.ndarray]
System = Callable[[float, int, Random], Stays]
# Draws so many times with mean 1.
Law = Callable[[Random, int], np.ndarray]


def gamma(scv: float) -> Law:
    return lambda rng, count: rng.gamma(1 / scv, scv, count)


def lognormal(scv: float) -> Law:
    variance = np.log1p(scv)
    return lambda rng, count: rng.lognormal(-variance / 2, variance**0.5, count)


def constant(rng: Random, count: int) -> np.ndarray:
    return np.ones(count)


def uniform(rng: Random, count: int) -> np.ndarray:
    return rng.uniform(0, 2, count)


def cached(rng: Random, count: int) -> np.ndarray:
    """Four in five are quick."""
    return np.where(rng.random(count) < 0.8, 0.5, 3) * rng.gamma(4, 0.25, count)


def pausing(rng: Random, count: int) -> np.ndarray:
    """One in a hundred meets a pause."""
    return 0.9 * rng.gamma(4, 0.25, count) + 10 * (rng.random(count) < 0.01)


def in_threes(rng: Random, count: int) -> np.ndarray:
    return np.where(np.arange(count) % 3, 0.01, rng.exponential(2.98, count))


def in_waves(rng: Random, count: int) -> np.ndarray:
    return rng.exponential(1 + 0.15 * np.sin(np.arange(count) / 100))


EXPONENTIAL = gamma(1)


def in_order(arrivals: np.ndarray, work: np.ndarray, servers: int) -> np.ndarray:
    """The departures from a queue served first come, first served."""
    free, departures = [0.0] * servers, np.empty(len(arrivals))
    order = np.argsort(arrivals)
    for job, arrival, time in zip(
        order, arrivals[order].tolist(), work[order].tolist(), strict=True
    ):
        departures[job] = end = max(free[0], arrival) + time
        heapq.heapreplace(free, end)
    return departures


def sharing(arrivals: np.ndarray, work: np.ndarray, speed: Callable[[int], float]) -> np.ndarray:
    """The departures from a processor whose `speed`, with n jobs inside, they share evenly."""
    inside: list[tuple[float, int]] = []
    departures, now, done = np.empty(len(arrivals)), 0.0, 0.0
    for job, arrival in enumerate([*arrivals.tolist(), np.inf]):
        while inside:
            pace = speed(len(inside)) / len(inside)
            if (end := now + (inside[0][0] - done) / pace) > arrival:
                done += (arrival - now) * pace
                break
            now, (done, leaving) = end, heapq.heappop(inside)
            departures[leaving] = now
        if job < len(work):
            now = arrival
            heapq.heappush(inside, (done + work[job], job))
    return departures


def series(*stages: tuple[int, float, Law], gaps: Law = EXPONENTIAL, power: float = 0) -> System:
    """Stages of (servers, mean, law), where 0 servers are a delay.

    The work of a job grows as the `power` of the traffic, and is as given at 60%.
    """
    capacity = min(servers / mean for servers, mean, _ in stages if servers)

    def run(load: float, jobs: int, rng: Random) -> Stays:
        times = arrivals = np.cumsum(gaps(rng, jobs)) / (load * capacity)
        for servers, mean, law in stages:
            work = mean * (load / 0.6) ** power * law(rng, jobs)
            times = in_order(times, work, servers) if servers else times + work
        return arrivals, times

    return run


def shared(speed: Callable[[int], float], capacity: float, law: Law) -> System:
    def run(load: float, jobs: int, rng: Random) -> Stays:
        arrivals = np.cumsum(rng.exponential(1 / (load * capacity), jobs))
        return arrivals, sharing(arrivals, law(rng, jobs), speed)

    return run


def spread(load: float, jobs: int, rng: Random) -> Stays:
    """Three servers, each with its own queue, chosen at random."""
    arrivals, chosen = np.cumsum(rng.exponential(1 / (3 * load), jobs)), rng.integers(3, size=jobs)
    departures, work = np.empty(jobs), rng.gamma(2, 0.5, jobs)
    for own in (chosen == server for server in range(3)):
        departures[own] = in_order(arrivals[own], work[own], 1)
    return arrivals, departures


def forked(load: float, jobs: int, rng: Random) -> Stays:
    """Each job waits for its tasks at two servers."""
    arrivals = np.cumsum(rng.exponential(1 / load, jobs))
    ends = [in_order(arrivals, rng.exponential(1, jobs), 1) for _ in range(2)]
    return arrivals, np.maximum(*ends)


SYSTEMS: dict[str, System] = {
    "one exponential server": series((1, 1, EXPONENTIAL)),
    "one constant server": series((1, 1, constant)),
    "one uniform server": series((1, 1, uniform)),
    "one lognormal server, scv 2": series((1, 1, lognormal(2))),
    "one server with a cache": series((1, 1, cached)),
    "one server that pauses": series((1, 1, pausing)),
    "2 exponential servers": series((2, 1, EXPONENTIAL)),
    "3 lognormal servers, scv 4": series((3, 1, lognormal(4))),
    "4 Erlang servers": series((4, 1, gamma(0.25))),
    "8 lognormal servers": series((8, 1, lognormal(1))),
    "16 exponential servers": series((16, 1, EXPONENTIAL)),
    "processor sharing": shared(lambda n: 1, 1, lognormal(2)),
    "4 shared cores": shared(lambda n: min(n, 4), 4, gamma(0.5)),
    "cores that contend": shared(lambda n: min(n, 4) / (1 + 0.005 * min(n, 30)), 3.8, EXPONENTIAL),
    "2 equal stages": series((1, 1, EXPONENTIAL), (1, 1, EXPONENTIAL)),
    "3 unequal tiers": series((2, 1, gamma(0.5)), (4, 4, lognormal(1)), (1, 0.5, EXPONENTIAL)),
    "a server behind a delay": series((0, 3, gamma(0.1)), (1, 1, EXPONENTIAL)),
    "3 servers chosen at random": spread,
    "a fork and join": forked,
    "bursty arrivals": series((2, 1, EXPONENTIAL), gaps=gamma(3)),
    "regular arrivals": series((1, 1, EXPONENTIAL), gaps=constant),
    "arrivals in threes": series((2, 1, gamma(0.5)), gaps=in_threes),
    "traffic in waves": series((2, 1, gamma(0.5)), gaps=in_waves),
    "work that grows with traffic": series((2, 1, gamma(0.5)), power=0.1),
}
