"""Logs: predictions for half and twice the users, from simulated load tests of many kinds."""

import heapq
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import qagg
from benchmarks.log_loop import Sample, save_as_jmeter
from benchmarks.log_ranges import report_ranges
from benchmarks.logged_systems import EXPONENTIAL, Law, constant, gamma, lognormal
from benchmarks.timing import report

USERS, SETTLED, LONG_RUN = 40, 30, 300


@dataclass(frozen=True)
class Test:
    """Users join during `ramp`, in so many `steps`, and queue for a pool that serves 40 a second.

    Attributes:
        slowdown: The factor on a job's work, given the jobs that it finds inside.
        pace: The time from one request of a user to the next, in place of thinking.
        cold: Until this time, work takes ten times as long.
    """

    servers: int = 4
    work: Law = gamma(0.5)  # noqa: RUF009
    think: float = 0.5
    thinking: Law = EXPONENTIAL
    slowdown: Callable[[int], float] = lambda inside: 1
    delay: float = 0
    pace: float = 0
    timeout: float = np.inf
    cold: float = 0
    ramp: float = 150
    steps: int = USERS
    seconds: float = 180

    def run(self, users: int, rng: np.random.Generator) -> list[Sample]:
        due = [(self.ramp * (n * self.steps // users) / self.steps, n) for n in range(users)]
        free, inside, samples = [0.0] * self.servers, [], []
        while (now := due[0][0]) < self.seconds:
            while inside and inside[0] < now:
                heapq.heappop(inside)
            factor = self.slowdown(len(inside)) * (10 if now < self.cold else 1)
            done = max(now, free[0]) + factor * self.servers / 40 * self.work(rng, 1)[0]
            heapq.heapreplace(free, done)
            heapq.heappush(inside, done)
            end = min(done + self.delay, now + self.timeout)
            samples.append((due[0][1], now, end))
            rest = self.think * self.thinking(rng, 1)[0]
            heapq.heapreplace(
                due, (max(end, now + self.pace) if self.pace else end + rest, due[0][1])
            )
        return samples


TESTS = {
    "a pool of 4": Test(),
    "a pool of 16": Test(servers=16, think=0.3),
    "one server": Test(servers=1, work=EXPONENTIAL),
    "constant think time": Test(thinking=constant),
    "no think time": Test(think=0),
    "constant work": Test(work=constant, thinking=constant),
    "heavy-tailed work": Test(work=lognormal(6)),
    "a distant server": Test(think=0.2, delay=0.3),
    "contention": Test(slowdown=lambda inside: 1 + 0.01 * inside),
    "thrashing": Test(slowdown=lambda inside: 1 + 0.001 * inside**2),
    "a timeout": Test(timeout=0.7),
    "a cold start": Test(cold=15),
    "pacing": Test(pace=0.6),
    "slow pacing": Test(pace=2),
    "four steps": Test(steps=4),
    "two steps": Test(steps=2),
    "a ramp of 5 s": Test(ramp=5),
    "a test of 25 s": Test(ramp=20, seconds=25),
    "a ramp that ends at the knee": Test(think=0.9),
    "a ramp that ends before the knee": Test(think=3),
}


def main() -> None:
    rows: dict[int, list[tuple[float, ...]]] = {USERS // 2: [], 2 * USERS: []}
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, test) in enumerate(TESTS.items()):
            rng = np.random.default_rng(number)
            path = save_as_jmeter(Path(folder, f"{number}.jtl"), test.run(USERS, rng))
            for users, own in rows.items():
                own.append((*_predicted(path, users), _truth(test, users, rng)))
                figures = "{:.3g}, {:.3g} to {:.3g}, truth {:.3g}".format(*own[-1])
                print(f"{name}, {users} users: {figures}", flush=True)
    for users, own in rows.items():
        times, lows, highs, truths = np.transpose(own)
        errors, what = np.abs(times / truths - 1)[np.isfinite(highs)], f"{users} users from {USERS}"
        report_ranges(what, lows, highs, truths)
        detail = f"{np.sum(errors <= 0.25)} of {len(errors)} within 25%"
        report(
            f"{what}, median error with an upper bound in %", 100 * np.median(errors), "", detail
        )


def _predicted(path: Path, users: int) -> tuple[float, float, float]:
    found = qagg.compare(qagg.Log(path, users=users), qagg.Phase()).results()
    return tuple(found.get(f"{end}response_time", np.inf) for end in ("", "low.", "high."))


def _truth(test: Test, users: int, rng: np.random.Generator) -> float:
    samples = replace(test, ramp=5, steps=users, cold=0, seconds=LONG_RUN).run(users, rng)
    return float(np.mean([end - start for _, start, end in samples if start > SETTLED]))
