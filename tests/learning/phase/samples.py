"""Traces, stand-ins and a likelihood that owe nothing to the code under test."""

import heapq

import numpy as np
from scipy.linalg import expm

from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.traces.trace import Trace


def trace_of(arrivals, departures):
    times = np.concatenate([arrivals, departures])
    order = np.argsort(times, kind="stable")
    steps = np.where(order < len(arrivals), 1, -1).astype(np.int8)
    return Trace(times[order], steps, 0.0, float(times.max()))


def departures_of(arrivals, services, servers=1):
    """When each job leaves a pool of servers that takes them in order of arrival."""
    free, departures = [0.0] * servers, []
    for arrival, service in zip(arrivals.tolist(), services.tolist(), strict=True):
        departures.append(max(arrival, free[0]) + service)
        heapq.heapreplace(free, departures[-1])
    return np.array(departures)


def queue_trace(rng, rate, services, servers=1):
    """Poisson arrivals at a pool of servers."""
    arrivals = rng.exponential(1 / rate, len(services)).cumsum()
    return trace_of(arrivals, departures_of(arrivals, services, servers))


def random_stand_in(rng, phases, levels, spread=1.0):
    """Dense rates, whose natural logarithms have the standard deviation `spread`."""
    silent, departure, arrival = rng.lognormal(0, spread, (3, levels + 1, phases, phases)) / phases
    silent *= 1 - np.eye(phases)
    departure[0] = 0
    arrival /= arrival.sum(axis=-1, keepdims=True)
    return PhaseStandIn(rng.dirichlet(np.ones(phases)), silent, departure, arrival)


def plain_log_likelihood(initial, silent, departure, arrival, trace):
    """One matrix exponential for each gap."""
    law, total, jobs, before = initial, 0.0, 0, trace.start
    for time, step in zip([*trace.times, trace.end], [*trace.steps.tolist(), 0], strict=True):
        level = min(jobs, len(silent) - 1)
        out = (silent[level] + departure[level]).sum(axis=1)
        law = law @ expm((silent[level] - np.diag(out)) * (time - before))
        if step:
            law = law @ (arrival if step > 0 else departure)[level]
        total, law, jobs, before = total + np.log(law.sum()), law / law.sum(), jobs + step, time
    return total
