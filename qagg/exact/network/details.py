"""Tables that look inside a small closed network: its states, and how it settles from its start."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import splu

from qagg.declarations import CHAIN
from qagg.errors import TooLargeError
from qagg.exact.network.chain.counting import chain_size
from qagg.exact.network.chain.enumeration import Graph, explore
from qagg.exact.network.chain.layout import Caps, lay_out
from qagg.exact.network.chain.solved import phases_obstacle, solved
from qagg.models.features import features
from qagg.models.measures import Measures, Table
from qagg.models.network import Network

MAX_DETAILED_STATES = 500
# The running mean is given from a quarter of a mean stay in a state to about 2**15 of them.
_DOUBLINGS = 17
_TIMES_A_DOUBLING = 4
# The first moves of the jobs pass states that take no time, and are not counted.
_MAX_EXPLORED = 100_000


class _SmallChain(NamedTuple):
    """The states that take time, with their laws at the start and in the long run."""

    rates: np.ndarray
    start: np.ndarray
    law: np.ndarray
    populations: dict[str, np.ndarray]


def added(network: Network, measures: Measures) -> Measures:
    """`measures` with the tables `states` and `transient`, or a warning that says why not."""
    chain = _small_chain(network)
    if chain is None:
        warning = (
            "model.details needs a closed network with phase-type service and from 2 to "
            f"{MAX_DETAILED_STATES} states, so there are no tables of states."
        )
        return replace(measures, warnings=[*measures.warnings, warning])
    stay = float(chain.law @ (1 / chain.rates.sum(axis=1)))
    tables = {"states": _states(chain), "transient": _transient(chain, stay)}
    diagnostics = {"states": len(chain.law), "mean_time_in_state": stay}
    return replace(
        measures,
        tables={**measures.tables, **tables},
        diagnostics={**measures.diagnostics, **diagnostics},
    )


def _small_chain(network: Network) -> _SmallChain | None:
    jobs = tuple(job_class.jobs or 0 for job_class in network.classes)
    if any(c.is_open for c in network.classes) or not CHAIN.handles(features(network)):
        return None
    if phases_obstacle(network) or chain_size(network, jobs).states > MAX_DETAILED_STATES:
        return None
    tables = lay_out(network, Caps(jobs))
    try:
        graph = explore(tables.layout, tables.roots, _MAX_EXPLORED, every_start=True)
    except TooLargeError:
        return None
    if graph.lasting.sum() > MAX_DETAILED_STATES:
        return None
    chain, (rates, start) = solved(tables, graph), _in_time(graph, tables.root_law)
    populations = {}
    for name in network.index:
        own = network.topology.at[name]
        populations[name] = chain.jobs(s.visit in own for s in tables.stages)[graph.lasting]
    small = _SmallChain(rates, start, chain.weights[graph.lasting], populations)
    return small if rates.sum(axis=1).all() else None


def _in_time(graph: Graph, root_law: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rates among the states that take time, and the law of the first such state."""
    lasting, passing = graph.lasting, graph.rates[~graph.lasting]
    first = root_law / graph.entries.sum(axis=1) @ graph.entries
    rows = np.vstack([graph.rates[lasting].toarray(), first])
    direct = rows[:, lasting]
    if not lasting.all():
        equations = sparse.diags_array(passing.sum(axis=1)) - passing[:, ~lasting]
        stays = splu(sparse.csc_array(equations.T)).solve(rows[:, ~lasting].T)
        direct += stays.T @ passing[:, lasting]
    np.fill_diagonal(direct[:-1], 0.0)
    return direct[:-1], direct[-1]


def _states(chain: _SmallChain) -> Table:
    law, stay, populations = chain.law, 1 / chain.rates.sum(axis=1), chain.populations
    order = np.lexsort(list(populations.values())[::-1])
    order = order[law[order] > 1e-200]
    jobs = {f"jobs.{name}": column for name, column in populations.items()}
    columns = {**jobs, "probability": law, "time_in_state": stay}
    table = {name: column[order].tolist() for name, column in columns.items()}
    return table | {"time_between_visits": (stay[order] / law[order]).tolist()}


def _transient(chain: _SmallChain, stay: float) -> Table:
    """The expected mean of each station's population over the time since the start."""
    start, populations = chain.start, np.column_stack(list(chain.populations.values()))
    size, stations = populations.shape
    # The exponential of this matrix holds the law at a time, and the populations' integrals.
    generator = np.zeros((size + stations, size + stations))
    generator[:size, :size] = chain.rates - np.diag(chain.rates.sum(axis=1))
    generator[:size, size:] = populations
    means = {}
    for time in stay / 4 * 2 ** (np.arange(_TIMES_A_DOUBLING) / _TIMES_A_DOUBLING):
        flow = expm(generator * time)
        for doubling in range(_DOUBLINGS):
            means[float(time * 2**doubling)] = start @ flow[:size, size:] / (time * 2**doubling)
            flow = flow @ flow
    times = sorted(means)
    columns = np.array([means[time] for time in times]).T.tolist()
    names = [f"running_mean.{name}" for name in chain.populations]
    return {"time": times, **dict(zip(names, columns, strict=True))}
