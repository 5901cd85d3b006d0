"""Lines by brute force, written from the three rules' own words and sharing no code with qagg's.

A state is a tuple (v, phase, b) for each node, flattened.
"""

import itertools

import numpy as np

from qagg.models.distributions import as_phase_type
from qagg.models.line import Line

RULES = ("minimal", "production", "communication")


def random_line(rng, blocking, nodes, most=3, scv=(1.0,)):
    capacities, rates = rng.integers(1, most + 1, nodes), rng.uniform(0.5, 2, nodes)
    return Line(blocking, capacities, rates, rng.choice(scv, nodes))


def is_serving(line, state, k):
    vacant, held = state[0::3], state[2::3]
    if line.capacities[k] - vacant[k] - held[k] == 0:
        return False
    if line.blocking == "production":
        return held[k] == 0
    return line.blocking == "minimal" or k == line.nodes - 1 or vacant[k + 1] > 0


def after_service(line, state, k, phase):
    vacant, phases, held = (list(state[i::3]) for i in range(3))
    phases[k] = phase
    held[k] += 1
    for j in reversed(range(line.nodes)):
        if held[j] and (j == line.nodes - 1 or vacant[j + 1]):
            held[j] -= 1
            vacant[j] += j > 0
            if j < line.nodes - 1:
                vacant[j + 1] -= 1
    return tuple(x for node in zip(vacant, phases, held, strict=True) for x in node)


def chain(line):
    """The reachable states, and the moves as arrays of source, target and rate."""
    laws = [as_phase_type(service) for service in line.services]
    start = (0, 0, 0, *(x for places in line.capacities[1:] for x in (places, 0, 0)))
    states, numbers, moves = [start], {start: 0}, []
    for state in states:
        for k in (k for k in range(line.nodes) if is_serving(line, state, k)):
            now, law = state[3 * k + 1], laws[k]
            for phase, share in enumerate(law.initial):
                ending = after_service(line, state, k, phase), law.exit_rates[now] * share
                turning = (
                    (*state[: 3 * k + 1], phase, *state[3 * k + 2 :]),
                    law.generator[now][phase],
                )
                for target, rate in (ending, turning):
                    if rate > 0:
                        if target not in numbers:
                            numbers[target] = len(states)
                            states.append(target)
                        moves.append((numbers[state], numbers[target], rate))
    return np.array(states), *(np.array(column) for column in zip(*moves, strict=True))


def balance(size, sources, targets, rates):
    generator = np.zeros((size, size))
    np.add.at(generator, (targets, sources), rates)
    np.add.at(generator, (sources, sources), -rates)
    generator[0] = 1
    return np.linalg.solve(generator, np.eye(size)[0])


def measures(line, states, law):
    values = {}
    for k, name in enumerate(line.names):
        serving = np.array([is_serving(line, state, k) for state in states])
        vacant, held = states[:, 3 * k], states[:, 3 * k + 2]
        stuck = {"minimal": vacant == 0, "production": held > 0}.get(
            line.blocking, vacant < line.capacities[k]
        )
        values[f"population.{name}"] = law @ (line.capacities[k] - vacant)
        values[f"utilization.{name}"] = law @ serving
        values[f"blocked.{name}"] = law @ (~serving & stuck)
        values[f"starved.{name}"] = law @ (~serving & ~stuck)
        values[f"throughput.{name}"] = flow = law @ serving * line.rates[k]
        values[f"response_time.{name}"] = values[f"population.{name}"] / flow
    values["throughput"] = values["throughput.node1"]
    values["population"] = sum(values[f"population.{name}"] for name in line.names)
    values["response_time"] = values["population"] / values["throughput"]
    return values


def exact(line):
    states, *moves = chain(line)
    return measures(line, states, balance(len(states), *moves)), len(states)


def labels(states, first, last):
    """Numbers the states by coordinates `first` to `last` and the phases of their nodes."""
    columns = {3 * (c // 2) + 2 * (c % 2) for c in range(first, last + 1)}
    columns |= {3 * node + 1 for node in range(first // 2, last // 2 + 1)}
    return np.unique(states[:, sorted(columns)], axis=0, return_inverse=True)[1].ravel()


def cross_aggregate(line, spans):
    """Each group's rates are the true ones, averaged over the full space under the joint law."""
    states, sources, targets, rates = chain(line)
    groups = [labels(states, *span) for span in spans]
    shared = [labels(states, b[0], a[1]) for a, b in itertools.pairwise(spans)]
    # Changing one group's marginal keeps the joint law Markov along the chain.
    joint = markov_along(np.full(len(states), 1 / len(states)), groups, shared)
    for _ in range(5000):
        before = joint
        for group in groups:
            weights = joint / np.bincount(group, joint)[group]
            lumped = group[sources], group[targets], weights[sources] * rates
            joint = weights * balance(group.max() + 1, *lumped)[group]
        if np.abs(joint - before).sum() < 1e-12:
            return measures(line, states, joint)
    raise AssertionError("the oracle did not converge")


def markov_along(joint, groups, shared):
    above = np.prod([np.bincount(group, joint)[group] for group in groups], axis=0)
    return above / np.prod([np.bincount(part, joint)[part] for part in shared], axis=0)
