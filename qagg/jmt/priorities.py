"""The classes' priorities. Serving the shortest or longest mean time first is a priority too."""

from collections.abc import Mapping
from itertools import permutations

from qagg.jmt import times
from qagg.jmt.findings import Findings, quoted
from qagg.jmt.nodes import Model

BY_MEAN = {"SEPT": -1, "LEPT": 1}
_BY_PRIORITY = ("priority", "preemptive")


def settle(model: Model, stations: Mapping[str, dict], findings: Findings) -> dict[str, int]:
    """The priority of each class that needs one. Disciplines `BY_MEAN` become qagg's in place."""
    given = {name: user_class.priority for name, user_class in model.classes.items()}
    orders, by_mean = [], {}
    for name, settings in stations.items():
        discipline, service = settings.get("discipline"), settings.get("service", {})
        if discipline in _BY_PRIORITY:
            orders.append({job_class: given[job_class] for job_class in service})
        elif discipline in BY_MEAN:
            means = {c: BY_MEAN[discipline] * times.mean_of(time) for c, time in service.items()}
            ranks = {mean: rank for rank, mean in enumerate(sorted(set(means.values())))}
            settings["discipline"] = "priority" if len(ranks) > 1 else "fcfs"
            if len(ranks) > 1:
                orders.append({job_class: ranks[mean] for job_class, mean in means.items()})
                by_mean[name] = discipline
    if not by_mean:
        return given if orders else {}
    widest = max(orders, key=len)
    for name, discipline in by_mean.items():
        if all(_agrees(order, widest) for order in orders):
            findings.note(
                f"{discipline} at {quoted(name)} is written as priorities of the classes."
            )
        else:
            cause = (
                f"the discipline {quoted(discipline)}, where stations rank the classes differently"
            )
            findings.refuse(name, cause)
    return widest


def _agrees(order: Mapping[str, int], priorities: Mapping[str, int]) -> bool:
    return all(
        (order[a] > order[b]) == (priorities.get(a, 0) > priorities.get(b, 0))
        for a, b in permutations(order, 2)
    )
