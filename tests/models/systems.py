"""A network that uses nearly every feature, and a way to change one thing in a description."""

import copy

import qagg

SERVICE = {
    "classes": {"web": {"interarrival": {"mean": 0.1, "scv": 4}, "priority": 1}, "retry": {}},
    "stations": {
        "app1": {"servers": 2, "capacity": 20, "service": {"mean": 0.1}},
        "app2": {"servers": 2, "patience": {"mean": 2}, "service": {"mean": 0.1}},
        "cache": {"discipline": "lcfs", "service": {"mean": 0.01}},
        "index": {"capacity": 5, "when_full": "block", "service": {"mean": 0.01}},
    },
    "forks": {"lookup": {"to": ["cache", "index"], "join": "merge", "tasks": [1, 3]}},
    "routing": {
        "web": {
            "source": {"shortest_queue": ["app1", "app2"]},
            "app1": "lookup",
            "app2": "lookup",
            "cache": "merge",
            "index": "merge",
            "merge": {"exit": 0.9, "app1/retry": 0.1},
        },
        "retry": {"app1": "exit"},
    },
    "limits": {"pool": {"stations": ["app1", "app2"], "jobs": 30}},
    "submodels": {"search": ["lookup", "cache", "index", "merge"]},
}


def changed(description, changes):
    """The network of `description`, with the values at the dotted keys of `changes` replaced."""
    description = copy.deepcopy(description)
    for path, value in changes.items():
        *parents, last = path.split(".")
        section = description
        for key in parents:
            section = section[key]
        section[last] = value
    return qagg.network(**description)
