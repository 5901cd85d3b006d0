"""Chains whose stationary laws are known in closed form."""

import functools
import itertools

import numpy as np
from scipy import sparse


def birth_death(up, down):
    up, down = np.asarray(up, float), np.asarray(down, float)
    logs = np.concatenate([[0], np.cumsum(np.log(up / down))])
    law = np.exp(logs - logs.max())
    return sparse.diags_array([up, down], offsets=[1, -1], format="csr"), law / law.sum()


def queue(places, load, speed=1.0):
    return birth_death([load * speed] * (places - 1), [speed] * (places - 1))


def independent(*parts):
    rates = functools.reduce(lambda a, b: sparse.kronsum(b, a), [part[0] for part in parts])
    return sparse.csr_array(rates), functools.reduce(np.kron, [part[1] for part in parts])


def cycle(jobs, rates):
    heads = itertools.product(range(jobs + 1), repeat=len(rates) - 1)
    states = np.array([(*head, jobs - sum(head)) for head in heads if sum(head) <= jobs])
    digits = (jobs + 1) ** np.arange(len(rates))[::-1]
    codes = states @ digits
    matrix = sparse.csr_array((len(states),) * 2)
    for station, rate in enumerate(rates):
        busy = np.flatnonzero(states[:, station])
        ends = codes[busy] - digits[station] + digits[(station + 1) % len(rates)]
        moves = (np.full(len(busy), float(rate)), (busy, np.searchsorted(codes, ends)))
        matrix += sparse.csr_array(moves, shape=matrix.shape)
    logs = -states @ np.log(rates)
    law = np.exp(logs - logs.max())
    return matrix, law / law.sum()
