"""Tables that look inside a small closed network: its states, and how it settles from its start."""

from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from qagg.exact.network.chain import SolvedChain, markov_obstacle, solve_with_start
from qagg.exact.network.counting import chain_size
from qagg.exact.network.layout import Bounds
from qagg.models.measures import Measures, Table
from qagg.models.network import Network

MAX_DETAILED_STATES = 500
# The running mean is given from a quarter of a mean stay in a state to about 2**15 of them.
_DOUBLINGS = 17
_TIMES_A_DOUBLING = 4


def added(network: Network, measures: Measures) -> Measures:
    """`measures` with the tables `states` and `transient`, or a warning that says why not."""
    solved = _small_chain(network)
    if solved is None:
        warning = (
            "model.details needs a closed network with phase-type service and from 2 to "
            f"{MAX_DETAILED_STATES} states, so there are no tables of states."
        )
        return replace(measures, warnings=[*measures.warnings, warning])
    chain, start = solved
    totals = zip(network.index, chain.layout.stations["total"], strict=True)
    populations = {f"jobs.{name}": chain.column(slot) for name, slot in totals}
    stay = float(chain.law.probabilities @ (1 / chain.rates.sum(axis=1)))
    tables = {
        "states": _states(chain, populations),
        "transient": _transient(chain, start, np.column_stack(list(populations.values())), stay),
    }
    diagnostics = {"states": len(chain.states), "mean_time_in_state": stay}
    return replace(
        measures,
        tables={**measures.tables, **tables},
        diagnostics={**measures.diagnostics, **diagnostics},
    )


def _small_chain(network: Network) -> tuple[SolvedChain, np.ndarray] | None:
    if any(job_class.is_open for job_class in network.classes) or markov_obstacle(network):
        return None
    bounds = Bounds(tuple(job_class.jobs or 0 for job_class in network.classes))
    states = chain_size(network, bounds).states
    if states > MAX_DETAILED_STATES:
        return None
    chain, start = solve_with_start(network, bounds, states)
    return (chain, start) if chain.rates.sum(axis=1).all() else None


def _states(chain: SolvedChain, populations: dict[str, np.ndarray]) -> Table:
    law, stay = chain.law.probabilities, 1 / chain.rates.sum(axis=1)
    order = np.lexsort(list(populations.values())[::-1])
    order = order[law[order] > 1e-200]
    columns = {**populations, "probability": law, "time_in_state": stay}
    table = {name: column[order].tolist() for name, column in columns.items()}
    return table | {"time_between_visits": (stay[order] / law[order]).tolist()}


def _transient(
    chain: SolvedChain, start: np.ndarray, populations: np.ndarray, stay: float
) -> Table:
    """The expected mean of each station's population over the time since the start."""
    size, stations = populations.shape
    # The exponential of this matrix holds the law at a time, and the populations' integrals.
    generator = np.zeros((size + stations, size + stations))
    generator[:size, :size] = chain.rates.toarray() - np.diag(chain.rates.sum(axis=1))
    generator[:size, size:] = populations
    means = {}
    for time in stay / 4 * 2 ** (np.arange(_TIMES_A_DOUBLING) / _TIMES_A_DOUBLING):
        flow = expm(generator * time)
        for doubling in range(_DOUBLINGS):
            means[float(time * 2**doubling)] = start @ flow[:size, size:] / (time * 2**doubling)
            flow = flow @ flow
    times = sorted(means)
    columns = np.array([means[time] for time in times]).T.tolist()
    names = [f"running_mean.{name}" for name in chain.network.index]
    return {"time": times, **dict(zip(names, columns, strict=True))}
