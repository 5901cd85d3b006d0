"""Closed classes that cannot overtake each other, and so keep their first order for ever."""

from collections import defaultdict
from collections.abc import Iterator

from qagg.models.network import JobClass, Network, Station


def order_warnings(network: Network) -> Iterator[str]:
    """A warning for each set of classes whose results depend on the order in which they start."""
    convoys = defaultdict(list)
    for job_class in network.classes:
        if not job_class.is_open and _in_single_file(network, job_class):
            steps = frozenset((origin, *row) for origin, row in job_class.routing.items())
            convoys[steps].append(job_class)
    for convoy in convoys.values():
        # Round a loop, two classes have only one order unless each has several jobs.
        orders_differ = len(convoy) > 2 or sum(c.jobs != 1 for c in convoy) == 2
        if orders_differ and _served_apart(network, convoy):
            yield (
                f"The classes {', '.join(c.name for c in convoy)} can never overtake each other, "
                "so the results hold only for the order in which they start: each class in a block."
            )


def _in_single_file(network: Network, job_class: JobClass) -> bool:
    limit = network.limit
    if limit and limit.admission == "random" and set(limit.stations) & set(job_class.routing):
        return False
    stations = map(network.station, job_class.routing)
    return all(len(row) == 1 for row in job_class.routing.values()) and all(
        isinstance(s, Station) and s.discipline == "fcfs" and s.servers == 1 for s in stations
    )


def _served_apart(network: Network, convoy: list[JobClass]) -> bool:
    stations = map(network.station, convoy[0].routing)
    return any(
        isinstance(s, Station) and len({s.service[c.name] for c in convoy}) > 1 for s in stations
    )
