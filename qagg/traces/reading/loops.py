"""Whether a log's traffic is a closed loop: a set of users who each wait for their reply."""

import numpy as np

from qagg.errors import InputError
from qagg.traces.jobs import Jobs, Sessions
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.tools.base import Format

# Users form a loop if each sends this many jobs, and this share of them are active at once.
_LASTING = ((3, 0.6), (10, 0.1), (50, 0.0))
# A user who starts within this many seconds of another's end replaces that one.
_AT_ONCE = 0.005
# More of a user's jobs than this share cannot overlap if the user waits for each.
_MOST_OVERLAPS = 0.1
_ROUNDING = 0.0025


def closed_loop(jobs: Jobs, format: Format, ledger: Ledger) -> Sessions | None:
    """When the loop's users were active; None if the traffic is open."""
    stated = ledger.log.loop or format.loop
    if stated == "open":
        return None
    sessions = jobs.sessions or (_of_users(jobs) if jobs.users is not None else None)
    if stated == "closed":
        if sessions is None or not len(sessions.starts):
            remedy = (
                "Name the column of users in model.user, or set model.users and model.think_time."
            )
            raise InputError("model.loop", "the log does not say who its users are", remedy, stated)
        return sessions
    if sessions is None or not len(sessions.starts):
        if format.name == "jmeter":
            ledger.doubt("The threads have no names, so the traffic was taken to be open.")
        return None
    if jobs.sessions is None and not _wait_for_replies(jobs, format, ledger):
        return None
    each, at_once = len(jobs) / len(sessions.starts), sessions.peak() / len(sessions.starts)
    lasting = any(each >= least and at_once >= share for least, share in _LASTING)
    return sessions if lasting or (format.load_test and _are_replaced(sessions)) else None


def _of_users(jobs: Jobs) -> Sessions:
    """Each user from its first arrival to its last departure."""
    assert jobs.users is not None
    users = np.unique(jobs.users, return_inverse=True)[1]
    starts, ends = np.full((2, users.max() + 1), np.nan)
    np.fmin.at(starts, users, jobs.arrivals)
    np.fmax.at(ends, users, np.fmax(jobs.arrivals, jobs.departures))
    return Sessions(starts, ends)


def _wait_for_replies(jobs: Jobs, format: Format, ledger: Ledger) -> bool:
    earlier, later = jobs.successions()
    if not len(earlier):
        return format.load_test
    gaps = jobs.arrivals[later] - jobs.departures[earlier]
    overlaps = np.sum(gaps < -(_ROUNDING if format.load_test else 0))
    if format.load_test and overlaps > _MOST_OVERLAPS * len(gaps):
        ledger.doubt(
            "Requests of one thread overlap, so the traffic was taken to be open. If several load "
            "generators wrote the file, save each one's host name, or give a file for each."
        )
    if format.load_test or ledger.log.user is not None:
        return bool(overlaps <= _MOST_OVERLAPS * len(gaps))
    # People who seldom call do not overlap either. Chance must predict overlaps that are absent.
    cycles = np.mean(jobs.arrivals[later] - jobs.arrivals[earlier])
    expected = len(gaps) * min(np.nanmean(jobs.departures - jobs.arrivals) / (cycles or np.inf), 1)
    return bool(expected >= 20 and overlaps <= expected / 20)


def _are_replaced(sessions: Sessions) -> bool:
    """Whether a new user starts as soon as one ends, which keeps up their number."""
    starts, ends = np.sort(sessions.starts), np.sort(sessions.ends)

    def followed(lag: float) -> float:
        soon = np.searchsorted(starts, ends + lag + _AT_ONCE, "right")
        return float(np.mean(soon > np.searchsorted(starts, ends + lag - _AT_ONCE / 5)))

    chance = np.mean([followed(lag * _AT_ONCE) for lag in (-7.3, -3.1, 3.7, 8.9)])
    if len(ends) < 20 or len(starts) < 2 * sessions.peak():
        return False
    if chance < 0.6:
        return followed(0) > (1 + chance) / 2
    # Starts are too dense to be told from chance, but a number that is kept up shows in the count.
    times, counts = sessions.counts()
    sampled = counts[np.searchsorted(times, np.linspace(times[0], times[-1], 202)[1:-1]) - 1]
    return bool(np.mean(np.abs(np.diff(sampled))) < 0.2 * np.sqrt(sampled.mean()))
