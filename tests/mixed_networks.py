"""Seeded random networks that mix the features, small enough for the exact chain."""

import numpy as np

DISCIPLINES = ("fcfs", "fcfs", "ps", "lcfs", "random", "priority", "preemptive")
BLOCKS = (
    "station",
    "station",
    "feedback",
    "chance",
    "shortest_queue",
    "round_robin",
    "fork",
    "fork",
)


def mixed_network(seed, plain=False, unit=1.0, prefix="", backwards=False):
    """The arguments of `qagg.network`: two blocks in series, passed by one or two classes.

    A `plain` one has a product form. The other arguments change only how it is written: the unit
    of time, the start of every name, and the order of the stations.
    """
    return _Draft(np.random.default_rng(seed), plain, unit, prefix).sections(backwards)


class _Draft:
    def __init__(self, rng, plain, unit, prefix):
        self.rng, self.plain, self.unit, self.prefix = rng, plain, unit, prefix
        self.is_open = not plain and self.chance(0.5)
        self.names = [prefix + name for name in "xy"[: 1 + self.chance(0.5)]]
        self.switching = len(self.names) == 2 and self.chance(0.4)
        self.stations, self.forks, self.rows = {}, {}, {}
        self.phased = 0

    def sections(self, backwards):
        home = "source" if self.is_open else self.prefix + "think"
        later, inner = self.block("exit" if self.is_open else home)
        middle = self.prefix + "middle"
        self.rows[middle], earlier = later, self.block(middle)
        self.stations[middle] = {"discipline": "delay", "service": {"mean": 0}}
        self.rows[home] = earlier[0]
        if not self.is_open:
            self.stations[home] = {"discipline": "delay", "service": self.time(2)}
        order = reversed if backwards else iter
        return {
            "classes": self.classes(home),
            "stations": {name: self.stations[name] for name in order(self.stations)},
            "routing": self.routing(home, middle, inner),
            "forks": self.forks,
            "limits": self.limits(inner, [*earlier[1], middle, *inner]),
            "submodel": inner,
        }

    def block(self, onward):
        """The row that leads into a new block, and its places."""
        kind = self.pick(("station", "feedback", "chance") if self.plain else BLOCKS)
        first = self.station(may_block=kind != "feedback")
        self.rows[first] = {first: 0.3, onward: 0.7} if kind == "feedback" else onward
        if kind in ("station", "feedback"):
            return first, [first]
        second = self.station()
        self.rows[second] = onward
        if kind == "fork":
            return self.fork([first, second], onward)
        row = {first: 0.4, second: 0.6} if kind == "chance" else {kind: [first, second]}
        return row, [first, second]

    def fork(self, branches, onward):
        name, join = (f"{self.prefix}{word}{len(self.forks)}" for word in ("fork", "join"))
        tasks = [1, 1 + self.chance(0.25)]
        self.forks[name] = {"to": branches, "join": join, "tasks": tasks}
        if self.chance(0.3):
            self.forks[name]["wait_for"] = sum(tasks) - 1
        for branch in branches:
            self.rows[branch] = join
            # Tasks that outlive their job would pile up without a bound.
            self.stations[branch].setdefault("capacity", 2)
            if "wait_for" in self.forks[name] or len(self.forks) > 1:
                self.stations[branch]["when_full"] = "drop"
        self.rows[join] = onward
        return name, [name, *branches, join]

    def station(self, may_block=True):
        name = f"{self.prefix}s{len(self.stations)}"
        discipline = self.pick(DISCIPLINES[:5] if self.plain else DISCIPLINES)
        station = {"discipline": discipline, "servers": 1 + self.chance(0.25)}
        alike = self.plain and discipline != "ps"
        by_class = {job_class: self.time(0.6, phases=not alike) for job_class in self.names}
        station["service"] = by_class[self.names[0]] if alike or self.chance(0.5) else by_class
        if not self.plain and self.chance(0.5):
            station["capacity"] = 2
            station["when_full"] = self.pick(("drop", "block")) if may_block else "drop"
        if not self.plain and discipline != "ps" and self.chance(0.2):
            station["patience"] = self.time(1)
        self.stations[name] = station
        return name

    def classes(self, home):
        classes = {}
        for rank, name in enumerate(self.names):
            classes[name] = {"priority": rank}
            if rank and self.switching:
                continue
            if not self.is_open:
                classes[name] |= {"jobs": 3 if len(self.names) == 1 else 2 - rank, "home": home}
            elif self.chance(0.2):
                d0, d1 = np.array([[[-1.7, 0.2], [0.1, -0.3]], [[1.5, 0], [0, 0.2]]]) / self.unit
                classes[name]["interarrival"] = {"d0": d0.tolist(), "d1": d1.tolist()}
            else:
                classes[name]["interarrival"] = self.time(1.5)
        return classes

    def routing(self, home, middle, inner):
        if not self.switching:
            return dict.fromkeys(self.names, self.rows)
        first, second = self.names
        switches = {place: row for place, row in self.rows.items() if place in (middle, *inner)}
        # A job may change its class on the way to the second block. Closed ones change it back.
        before = {place: row for place, row in self.rows.items() if place not in switches}
        to_middle = {middle: 0.5, f"{middle}/{second}": 0.5}
        return {
            first: switches | {p: _redirected(row, middle, to_middle) for p, row in before.items()},
            second: {
                p: _redirected(row, home, {f"{home}/{first}": 1}) for p, row in switches.items()
            },
        }

    def limits(self, inner, everything):
        limits = {}
        if self.is_open:  # It keeps the chain finite.
            limits[self.prefix + "all"] = {"stations": everything, "jobs": 3, "when_full": "drop"}
        if not self.plain and self.chance(0.4):
            limits[self.prefix + "pool"] = {
                "stations": inner,
                "jobs": {self.names[0]: 1} if self.chance(0.3) else 1 + self.chance(0.5),
                "admission": self.pick(("fcfs", "random")),
                "when_full": self.pick(("wait", "wait", "drop")),
            }
        return limits

    def time(self, mean, phases=True):
        scv = self.pick((0.5, 1, 1, 1, 3)) if phases and self.phased < 2 else 1
        self.phased += scv != 1
        return {"mean": self.unit * mean * self.rng.uniform(0.5, 1.5), "scv": scv}

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def pick(self, options):
        return options[self.rng.integers(len(options))]


def _redirected(row, target, ways):
    row = {row: 1} if isinstance(row, str) else dict(row)
    share = row.pop(target, 0)
    return row | {way: share * part for way, part in ways.items() if share}
