"""Run the open networks of `features` on other simulators.

Each function gives the mean number of jobs at the stations, or None if its peer lacks a feature.
"""

import os
from typing import Any

import numpy as np

import qagg
from qagg.models.arrivals import MarkovianArrivals
from qagg.models.distributions import Gamma, Weibull
from qagg.models.routing import Router, shares, split_target


def line_solver() -> Any:
    """LINE, set up so that it downloads no engine."""
    os.environ["LINE_SOLVER_LANG"] = "python"
    import line_solver as line

    # Without its own binary, LINE would download a Java engine.
    if line.SolverLDES._get_ldes_native_path() is None:
        raise SystemExit("LINE's LDES binary does not run here: it needs Linux on x86-64.")
    return line


def ldes_run(network: qagg.Network, completions: int) -> float | None:
    if any(station.patience for station in network.stations):
        return None  # Its C++ engine refuses reneging.
    line = line_solver()
    model = line.Network("model")
    nodes = {"source": line.Source(model, "source")}
    strategies = {"fcfs": "FCFS", "lcfs": "LCFS", "random": "SIRO", "priority": "HOL"}
    for station in network.stations:
        strategy = strategies.get(station.discipline, "FCFSPRPRIO")
        nodes[station.name] = line.Queue(model, station.name, line.SchedStrategy[strategy])
    for fork in network.forks:
        nodes[fork.name] = line.Fork(model, fork.name)
        nodes[fork.join] = line.Join(model, fork.join, nodes[fork.name])
    nodes["exit"] = line.Sink(model, "exit")
    top = max(job_class.priority for job_class in network.classes)
    classes = {
        c.name: line.OpenClass(model, c.name, int(top - c.priority)) for c in network.classes
    }
    for job_class in network.classes:
        nodes["source"].setArrival(classes[job_class.name], _line_time(line, job_class.arrivals))
        for station in network.stations:
            _line_station(line, station, nodes[station.name], job_class.name, classes)
    _line_routes(line, network, model, nodes, classes)
    for limit in network.all_limits:
        region = model.addRegion(*(nodes[name] for name in limit.stations))
        region.setGlobalMaxJobs(limit.jobs)
        for laid in classes.values():
            region.setDropRule(laid, False)
    solver = line.SolverLDES(model, samples=completions, seed=1, verbose="silent")
    return float(np.sum(solver.getAvgQLen()[1 : 1 + len(network.stations)]))


def _line_time(line: Any, time: Any) -> Any:
    if isinstance(time, MarkovianArrivals):
        return line.MAP(np.array(time.d0), np.array(time.d1))
    if isinstance(time, Gamma | Weibull):
        return getattr(line, type(time).__name__).fit_mean_and_scv(time.mean, time.scv)
    return line.Exp(1 / time.mean) if time else line.Disabled()


def _line_station(line: Any, station: Any, queue: Any, name: str, classes: Any) -> None:
    queue.setService(classes[name], _line_time(line, station.service[name]))
    if station.capacity:
        queue.set_capacity(station.capacity)
        rule = line.DropStrategy.BAS if station.when_full == "block" else line.DropStrategy.DROP
        queue.set_drop_rule(classes[name], rule)


def _line_routes(line: Any, network: qagg.Network, model: Any, nodes: Any, classes: Any) -> None:
    matrix, routers = model.initRoutingMatrix(), []
    for job_class in network.classes:
        own = classes[job_class.name]
        forks = {fork.name: dict.fromkeys(fork.to, 1.0) for fork in network.forks}
        for place, row in {**job_class.routing, **forks}.items():
            for target, share in shares(row):
                onward, switched = split_target(target)
                matrix.set(own, classes.get(switched, own), nodes[place], nodes[onward], share)
            routers += [(nodes[place], own, row.rule)] if isinstance(row, Router) else []
    model.link(matrix)
    for node, own, rule in routers:
        node.set_routing(own, line.RoutingStrategy["JSQ" if "short" in rule else "RROBIN"])


def ciw_run(network: qagg.Network, horizon: float) -> float | None:
    import ciw

    arrivals = [job_class.arrivals for job_class in network.classes]
    if network.forks or network.all_limits or any(hasattr(time, "d0") for time in arrivals):
        return None
    ciw.seed(1)
    run = ciw.Simulation(_ciw_network(ciw, network))
    run.simulate_until_max_time(horizon)
    stays = (r for r in run.get_all_records() if r.record_type in ("service", "renege"))
    return sum(record.exit_date - record.arrival_date for record in stays) / horizon


def _ciw_network(ciw: Any, network: qagg.Network) -> Any:
    """Ciw routes only from a node, so a router at the source gets a node of its own."""
    a, b = network.stations
    first, names = network.classes[0], list(network.class_index)
    routed = isinstance(row := first.routing["source"], Router)
    routers = [ciw.routing.Leave() if routed else ciw.routing.Direct(to=2), ciw.routing.Leave()]
    if routed:
        balanced = ciw.routing.LoadBalancing([1, 2])
        routers.append(balanced if "short" in row.rule else ciw.routing.Cycle([1, 2]))
    door = [ciw.dists.Deterministic(0)] * routed
    options: dict[str, Any] = {}
    if a.patience:
        patience = [_ciw_time(ciw, a.patience[first.name]), None]
        options["reneging_time_distributions"] = {first.name: patience}
    if first.priority:
        ranks = {c.name: int(1 - c.priority) for c in network.classes}
        options["priority_classes"] = ranks, [a.discipline == "preemptive" and "resume", False]
    elif len(names) > 1:
        options["class_change_matrices"] = [{name: {"x": 0.0, "y": 1.0} for name in names}] * 2
    orders = {"lcfs": ciw.disciplines.LIFO, "random": ciw.disciplines.SIRO}
    sources = {c.name: [_ciw_time(ciw, c.arrivals), None] for c in network.classes}
    return ciw.create_network(
        arrival_distributions={
            c: [None, *own[::-1]] if routed else own for c, own in sources.items()
        },
        service_distributions={
            c: [_ciw_time(ciw, s.service[c]) for s in (a, b)] + door for c in names
        },
        routing={name: ciw.routing.NetworkRouting(routers) for name in names},
        number_of_servers=[1] * len(routers),
        queue_capacities=[s.capacity - 1 if s.capacity else float("inf") for s in (a, b)]
        + [float("inf")] * routed,
        service_disciplines=[orders.get(a.discipline, ciw.disciplines.FIFO)]
        + [ciw.disciplines.FIFO] * (1 + routed),
        **options,
    )


def _ciw_time(ciw: Any, time: Any) -> Any:
    if isinstance(time, Gamma):
        return ciw.dists.Gamma(1 / time.scv, time.mean * time.scv)
    if isinstance(time, Weibull):
        return ciw.dists.Weibull(time.scale, time.shape)
    return time and ciw.dists.Exponential(1 / time.mean)
