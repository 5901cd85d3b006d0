"""What a queue's stationary law says of the jobs at each of its stops."""

import numpy as np

from qagg.aggregates.decomposition import times
from qagg.aggregates.decomposition.loads import Load, Stays
from qagg.aggregates.decomposition.nodes import Solved


def by_group(load: Load, solved: Solved, sizes: np.ndarray) -> tuple[Stays, np.ndarray, np.ndarray]:
    """Little's law for each group, whose stops have services in the proportions `sizes`.

    Returns:
        The stays, the rate at which each stop's jobs get in, and the share of its group that then
        gives up.
    """
    jobs, waiting, finishing, abandoning = solved.law @ np.array(solved[1:5])
    serving, entering = (jobs - waiting)[load.group], (finishing + abandoning)[load.group]
    waiting[0] += solved.beyond
    stays = Stays(serving / finishing[load.group] * sizes)
    stays.wait += waiting[load.group] / entering
    return stays, entering * load.shares, abandoning[load.group] / entering


def found_full(load: Load, solved: Solved, jobs: float) -> np.ndarray:
    """The probability that each stop's arrivals find at least so many `jobs`."""
    seen = solved.law[:, None] * solved.arriving
    full = (solved.jobs.sum(axis=1) >= jobs) @ seen
    return (full / np.maximum(seen.sum(axis=0), 1e-300))[load.group]


def refusals(
    load: Load, solved: Solved, stays: Stays, entering: np.ndarray, capacity: float, room: float
) -> None:
    """Jobs beyond the capacity are blocked elsewhere, so their time is no part of the wait here."""
    stays.refused += found_full(load, solved, capacity)
    stays.jammed += found_full(load, solved, room)
    if room > capacity:
        blocked = solved.law @ np.maximum(solved.jobs.sum(axis=1) - capacity, 0) + solved.beyond
        insisting = load.insisting * (1 - stays.jammed)
        insisting /= insisting + (1 - load.insisting) * (1 - stays.refused) + 1e-300
        stays.held += blocked / max(entering @ insisting, 1e-300)
        stays.wait *= max(1 - blocked / max(entering @ stays.wait, 1e-300), 0)


def order(load: Load, solved: Solved, wait: np.ndarray, servers: float) -> np.ndarray:
    """What serving in the order of arrival adds to each `wait`.

    A job then waits for the work that it finds, whatever its group. The work in all stays the same.
    """
    work = solved.work + solved.waiting @ load.mean(load.means)
    work *= solved.law * (solved.jobs.sum(axis=1) >= servers)
    found = (work @ solved.arriving)[load.group] / (solved.law @ solved.arriving)[load.group]
    busy = load.flow * load.means
    return found * (busy @ wait / max(busy @ found, 1e-300)) - wait


def variance(
    load: Load, solved: Solved, stays: Stays, servers: float, has_queue: bool
) -> np.ndarray:
    """The variance that waiting or sharing adds to the time at each stop."""
    wait, scv = stays.served_wait, times.scv_of(load.moments)
    if not has_queue:  # As in the M/M/1 queue with a shared processor.
        time = stays.service + wait
        return time**2 * ((1 + scv) * 2 / (2 - wait / time) - 1) - stays.service**2 * scv
    first, second, third = load.flow @ times.scaled(load.moments, stays.service) / load.flow.sum()
    busy = max(float(solved.law @ (solved.jobs.sum(axis=1) >= servers)), 1e-12)
    if solved.beyond:  # Takács's formula, or else a wait that is exponential if it is not 0.
        lumps = 4 * third * first / (3 * second**2) if servers == 1 else 2
        return wait**2 * (1 + lumps * (1 - busy) / busy)
    # Those who wait came during a wait, so the law of their number gives its second moment.
    waiting = solved.waiting.sum(axis=1)
    mean = max(float(solved.law @ waiting), 1e-150)
    crowding = solved.law @ (waiting * (waiting - 1)) / mean**2 - 1
    # That fails for closed jobs, whose wait is at least a sum of services.
    services = wait * (second / first - first) / servers + wait**2 * (1 / busy - 1)
    return np.maximum(wait**2 * crowding, services)
