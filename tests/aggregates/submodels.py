"""Small closed networks, each with one feature inside its submodel or beside it."""

import qagg


def time(mean, scv=1, **more):
    return {"service": {"mean": mean, "scv": scv}, **more}


def delay(mean, **more):
    return time(mean, discipline="delay", **more)


def loop(stations, routing, jobs=4, think=2, **more):
    """Users that think, and then follow `routing` from `think` and back."""
    return qagg.network(
        {"users": {"jobs": jobs, "home": "think"}},
        {"think": delay(think), **stations},
        {"users": routing},
        **more,
    )


def forked(jobs=4, **more):
    return loop(
        {"cpu": time(0.2), "a": time(0.4), "b": time(0.5)},
        {"think": "cpu", "cpu": "split", "a": "meet", "b": "meet", "meet": "think"},
        jobs,
        **{
            "forks": {"split": {"to": ["a", "b"], "join": "meet"}},
            "submodel": ["split", "a", "b", "meet"],
            **more,
        },
    )


def in_series(a, b, c=None, **more):
    stations = {"a": a, "b": b, "c": c or time(0.3)}
    routing = {"think": "a", "a": "b", "b": "c", "c": "think"}
    return loop(stations, routing, **{"submodel": ["a", "b"], **more})


def balanced(rule="shortest_queue", submodel=("a", "b"), **station):
    return loop(
        {"a": time(0.8, **station), "b": time(1, **station), "c": time(0.2)},
        {"think": {rule: ["a", "b"]}, "a": "c", "b": "c", "c": "think"},
        submodel=submodel,
    )


def prioritised(discipline="priority"):
    cycle = {"think": "a", "a": "b", "b": "think"}
    return qagg.network(
        {"urgent": {"jobs": 2, "priority": 1}, "routine": {"jobs": 2}},
        {"think": delay(2), "a": time(0.5, discipline=discipline), "b": time(0.2)},
        {"urgent": cycle, "routine": cycle},
        submodel=["a", "b"],
    )


def switching(submodel=("a", "b"), **more):
    """Both closed classes may become `retry` inside, and come out as that or as themselves."""
    by_class = {"x": {"mean": 0.3}, "y": {"mean": 0.5}, "retry": {"mean": 0.2}}
    return qagg.network(
        {"x": {"jobs": 2, "home": "think"}, "y": {}, "retry": {}},
        {
            "think": delay(2),
            "a": {"discipline": "ps", "service": by_class},
            "b": time(0.3),
            "c": time(0.2),
        },
        {
            "x": {"think": {"a": 0.6, "a/y": 0.4}, "a": {"b": 0.7, "a/retry": 0.3}, "b": "think"},
            "y": {"a": {"b": 0.5, "b/retry": 0.5}, "b": "think/x"},
            "retry": {"a": "b", "b": "c", "c": "think/x"},
        },
        submodel=submodel,
        **more,
    )


INSIDE = {
    "fork": forked,
    "blocking": lambda: in_series(time(0.4), time(0.5, capacity=1)),
    "blocking at the entry": lambda: in_series(time(0.4, capacity=2), time(0.5, capacity=1)),
    "shortest queue": balanced,
    "bounded shortest queue": lambda: balanced(capacity=1),
    "round robin": lambda: balanced("round_robin"),
    "limit": lambda: in_series(
        time(0.4), time(0.5), submodel=["a", "b", "c"], limit={"stations": ["a", "b"], "jobs": 2}
    ),
    "priorities": prioritised,
    "switching": switching,
}

BESIDE = {
    "in a branch": lambda: forked(submodel=["a"]),
    "before a fork": lambda: forked(submodel=["cpu"]),
    "drops": lambda: in_series(time(0.4), time(0.3), time(0.5, capacity=1, when_full="drop")),
    "patience": lambda: in_series(time(0.4), time(0.3), time(0.5, patience={"mean": 1})),
    "a limit that drops": lambda: in_series(
        time(0.4),
        time(0.3),
        limits={"pool": {"stations": ["a", "b"], "jobs": 2, "when_full": "drop"}},
    ),
    "blocked after a delay": lambda: in_series(time(0.4), delay(0.3), time(0.5, capacity=1)),
    "a balancer": lambda: balanced(submodel=["a"]),
}
