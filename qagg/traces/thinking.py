"""How long the users of a closed loop wait between a reply and their next request."""

from dataclasses import dataclass

import numpy as np

from qagg.traces.recording import Recording
from qagg.traces.windows import Windows

# A pacing timer may govern a whole iteration. This many jobs hold whole ones of most sizes.
_BLOCK = 12
# The think time at the most users may differ from the overall one by this share of a cycle.
_STEADY = 0.15


@dataclass(frozen=True)
class Thinking:
    """The think time of a loop.

    Attributes:
        pace: The time from one request of a user to the next, if a timer keeps it up. The think
            time is then whatever the response time leaves of it.
        varies: Whether the think time changes with the users. `mean` is then that at the most.
    """

    mean: float
    pace: float | None = None
    varies: bool = False


def thinking_in(recording: Recording, windows: Windows) -> Thinking:
    """Measured from each user's gaps or, if jobs have no user, from the users' idle time."""
    jobs, times = recording.jobs, windows.response_times
    paced = False
    if jobs.users is not None and jobs.sessions is None and len((pairs := jobs.successions())[0]):
        earlier, later = (indices[np.isfinite(jobs.departures[pairs[0]])] for indices in pairs)
        starts, gaps = jobs.arrivals[earlier], jobs.arrivals[later] - jobs.departures[earlier]
        idle, counts = windows.totals(starts, gaps.clip(0)), windows.totals(starts)
        seen = (windows.edges[0] <= starts) & (starts <= windows.edges[-1])
        paced = _gaps_make_up((jobs.departures[earlier] - starts)[seen], gaps[seen])
    else:
        idle, counts = (windows.user_times - windows.areas).clip(0), windows.arrivals
    usable = (counts > 0) & np.isfinite(times)
    if not usable.any():
        return Thinking(0.0)
    idle, counts, times, users = (a[usable] for a in (idle, counts, times, windows.users))
    mean, order = float(idle.sum() / counts.sum()), np.argsort(times)
    quick, slow = order[: len(order) // 4 + 1], order[-(len(order) // 8 + 1) :]
    (free, fast), (left, slowed) = (
        (idle[part].sum() / counts[part].sum(), times[part].mean()) for part in (quick, slow)
    )
    rise = slowed - fast
    squeezed = rise > 0.25 * (free + fast) and free - left > max(min(rise, free) / 2, 0.2 * fast)
    # hey has no think time, only a limit on its workers' rate.
    limited = recording.format == "hey" and mean > max(0.1 * times.mean(), 0.002)
    if paced or limited or (squeezed and len(order) >= 8):
        return Thinking(mean, pace=float(free + fast))
    top = users >= 0.9 * users.max()
    at_top = float(idle[top].sum() / counts[top].sum())
    allowed = (_STEADY + 3 / np.sqrt(counts[top].sum())) * (mean + times[top].mean())
    return Thinking(at_top, varies=True) if abs(at_top - mean) > allowed else Thinking(mean)


def _gaps_make_up(stays: np.ndarray, gaps: np.ndarray) -> bool:
    """Whether a longer stay is followed by as much shorter a gap. Both are in order by user."""
    for size in (1, _BLOCK):
        blocks = len(stays) // size
        if blocks < 12:
            break
        stay, gap = (a[: blocks * size].reshape(blocks, size).sum(axis=1) for a in (stays, gaps))
        # Once a stay exceeds the pace, no gap is left to shorten.
        stay, gap = stay[gap >= np.median(gap)], gap[gap >= np.median(gap)]
        if np.std(stay + gap) < 0.5 * min(np.std(stay), np.std(gap)):
            return True
    return False
