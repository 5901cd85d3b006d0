"""Designs whose values come from formulas, with an aggregate that is off in a known way."""

import math
import zlib

import numpy as np

from qagg.search.axes import Choices
from qagg.search.engine import Search
from qagg.search.evaluation import Evaluation, Evaluator
from qagg.search.goal import Goal, Requirement
from qagg.search.space import Space


def time_in_queue(servers, load):
    """The mean response time of M/M/c in service times, by Erlang's recursion."""
    if load >= servers:
        return math.inf
    blocking = 1.0
    for count in range(1, servers + 1):
        blocking = load * blocking / (count + load * blocking)
    return 1 + blocking / (1 - load / servers * (1 - blocking)) / (servers - load)


def scatter(design, seed=0):
    """A number from 0 to 1 that jumps from one design to the next."""
    return zlib.crc32(repr((design, seed)).encode()) / 2**32


class Formula(Evaluator):
    """`truth` maps settings to values. The reference is exact, or has a relative `noise`."""

    def __init__(self, space, truth, bias=lambda design: 1, noise=0.0, screens=None):
        self.space, self.truth, self.bias, self.noise = space, truth, bias, noise
        self.screens, self.lengthened = screens, []

    def exact(self, design):
        settings = self.space.settings(design)
        known = {
            key: np.sum(value) for key, value in settings.items() if not isinstance(value, str)
        }
        values = self.truth(settings)
        if math.inf in values.values():
            return Evaluation(known, obstacle="is overloaded"), {}
        return Evaluation(known | values), values

    def screen(self, designs):
        found = []
        for design in designs:
            exact, values = self.exact(design)
            known = {key: value for key, value in exact.values.items() if key not in values}
            given = {
                k: v * self.bias(design) for k, v in values.items() if k in (self.screens or values)
            }
            found.append(Evaluation(known | given, obstacle=exact.obstacle))
        return found

    def confirm(self, designs, round_number=0):
        found, noise = [], self.noise / 2**round_number
        for design in designs:
            exact, values = self.exact(design)
            off = 1 + noise * (scatter(design, round_number) - 0.5)
            widths = {key: noise * value for key, value in values.items()}
            found.append(
                Evaluation({**exact.values, **{k: v * off for k, v in values.items()}}, widths)
            )
        return found

    def lengthen(self, designs, round_number):
        self.lengthened += [(design, round_number) for design in designs]
        return self.confirm(designs, round_number)


def searched(evaluator, goal, **options):
    search = Search(evaluator.space, goal, evaluator, np.random.default_rng(0), **options)
    search.run()
    return search


def brute_force(evaluator, goal):
    """The best objective among all feasible designs."""
    rows = [evaluator.exact(design)[0] for design in evaluator.space.designs()]
    objectives = [
        sum(weight * row.values[key] for key, weight in goal.weights.items())
        for row in rows
        if not row.obstacle
        and all(r.least <= row.values[r.key] <= r.most for r in goal.requirements)
    ]
    return (max if goal.maximizes else min)(objectives, default=None)


def two_tiers(seed, priced_time=False, **options):
    """196 ways to staff two M/M/c queues, under a limit on their time or with a price on it."""
    rng = np.random.default_rng(seed)
    loads = dict(zip("ab", rng.uniform(1, 7, 2), strict=True))
    prices = dict(zip("ab", rng.integers(1, 6, 2).tolist(), strict=True))
    space = Space(tuple(Choices.among(key, range(1, 15)) for key in loads))

    def truth(servers):
        return {"time": sum(time_in_queue(servers[key], load) for key, load in loads.items())}

    if priced_time:
        goal = Goal(prices | {"time": rng.uniform(10, 80)}, settings=frozenset(loads))
    else:
        limit = Requirement("time", most=2 * rng.uniform(1.02, 1.6))
        goal = Goal(prices, requirements=(limit,), settings=frozenset(loads))
    return Formula(space, truth, **options), goal
