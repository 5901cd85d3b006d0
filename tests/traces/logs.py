"""Logs for tests, from a queue that shares no code with qagg's simulators."""

import heapq

import numpy as np

from qagg.traces.log import Log

EPOCH = 1715590800


def queue(arrivals, services, servers=1):
    """The departure times of a first come, first served queue."""
    free, departures = [0.0] * servers, []
    for arrival, service in zip(arrivals.tolist(), services.tolist(), strict=True):
        departures.append(max(free[0], arrival) + service)
        heapq.heapreplace(free, departures[-1])
    return np.array(departures)


def mm1(jobs, load=0.5, seed=0):
    """Arrival and departure times of an M/M/1 queue with service rate 1."""
    rng = np.random.default_rng(seed)
    arrivals = np.cumsum(rng.exponential(1 / load, jobs))
    return arrivals, queue(arrivals, rng.exponential(1, jobs))


def save(path, arrivals, departures):
    rows = np.column_stack([arrivals, departures])
    np.savetxt(path, rows, "%.17g", ",", header="arrival,departure", comments="")
    return path


def read(folder, content, **settings):
    """The recording of a file with this text or these bytes."""
    path = folder / f"log{len(list(folder.iterdir()))}"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Log(path, **settings).read()


def times_of(recording):
    """Arrival times and departure times, each in order."""
    trace = recording.trace
    return trace.times[trace.steps > 0].tolist(), trace.times[trace.steps < 0].tolist()


def assert_same(one, other):
    np.testing.assert_array_equal(one.steps, other.steps)
    np.testing.assert_allclose(one.times, other.times, rtol=0, atol=1e-9)
    assert one.initial == other.initial


def stays_of(recording):
    """Each job's arrival and stay, in order of arrival."""
    jobs = recording.jobs
    stays = np.column_stack([jobs.arrivals, jobs.departures - jobs.arrivals])
    return stays[np.argsort(jobs.arrivals, kind="stable")]


def told(recording):
    """All that the reader said."""
    return " ".join([*recording.notes, *recording.doubts])


def loop(starts, end, think, servers=4, work=0.1, pace=None, cold=0, seed=0):
    """Rows of (user, arrival, departure) from users who start at `starts` and wait for replies.

    Work and thinking are exponential, and jobs that arrive before `cold` take 20 times the work.
    """
    rng, free, rows = np.random.default_rng(seed), [0.0] * servers, []
    due = [(start, user) for user, start in enumerate(np.sort(starts).tolist())]
    while (now := due[0][0]) < end:
        done = max(now, free[0]) + rng.exponential(work * (20 if now < cold else 1))
        heapq.heapreplace(free, done)
        rows.append((due[0][1], now, done))
        again = max(done, now + pace) if pace else done + rng.exponential(think)
        heapq.heapreplace(due, (again, due[0][1]))
    return np.array(rows)


def save_jmeter(path, rows):
    """JMeter's CSV of such rows."""
    times = np.rint(1000 * rows[:, 1:]).astype(int).tolist()
    lines = (
        f"{1000 * EPOCH + a},{d - a},a,T 1-{user:.0f},true\n"
        for user, (a, d) in zip(rows[:, 0], times, strict=True)
    )
    path.write_text("timeStamp,elapsed,label,threadName,success\n" + "".join(lines))
    return path


def save_k6(path, rows, users, most):
    """k6's CSV of such rows, with the `users` of each second."""
    lines = [f"http_req_duration,{EPOCH + int(d)},{1000 * (d - a):.3f}" for _, a, d in rows]
    lines += [
        f"vus,{EPOCH + n + 1},{k}\nvus_max,{EPOCH + n + 1},{most}" for n, k in enumerate(users)
    ]
    path.write_text("\n".join(["metric_name,timestamp,metric_value", *lines]))
    return path
