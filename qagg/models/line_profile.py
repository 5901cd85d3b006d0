"""A line's measures node by node, and the results that every method makes of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from qagg.models.line import Line
from qagg.models.measures import Measures

# A profile is an array with a row for each of these and a column for each node.
# A server is always in one of the last three conditions.
ROWS = ("population", "utilization", "blocked", "starved")
POPULATION, UTILIZATION, BLOCKED, STARVED = range(len(ROWS))


def node_throughputs(line: Line, profile: np.ndarray) -> np.ndarray:
    """The rate at which each node finishes jobs. In a steady state they are all the same."""
    return profile[UTILIZATION] / _means(line)


def line_throughput(line: Line, profile: np.ndarray) -> float:
    """The throughput of the slowest server, which is the one known most accurately."""
    return float(node_throughputs(line, profile)[np.argmax(_means(line))])


def congestion(profile: np.ndarray) -> np.ndarray:
    """By node: how much more blocked than starved the line is before it, and the reverse after."""
    # Summing over each side keeps a simulation's noise from moving the peak far.
    lean = profile[BLOCKED] - profile[STARVED]
    return (2 * lean.cumsum() - lean).round(7)


def line_values(line: Line, profile: np.ndarray) -> dict[str, float]:
    """The result keys."""
    return values_at(line, line_throughput(line, profile), profile)


def values_at(line: Line, throughput: float, profile: np.ndarray) -> dict[str, float]:
    """The result keys, given the throughput, which every node shares."""
    population = float(profile[POPULATION].sum())
    values = {
        "throughput": throughput,
        "population": population,
        "response_time": population / throughput,
    }
    by_node = dict(zip(ROWS, profile.tolist(), strict=True))
    by_node["response_time"] = (profile[POPULATION] / throughput).tolist()
    by_node["throughput"] = [throughput] * line.nodes
    for row, cells in by_node.items():
        values.update(zip([f"{row}.{name}" for name in line.names], cells, strict=True))
    return values


def with_profile(line: Line, measures: Measures) -> Measures:
    """`measures` with the table `profile` and the name of the bottleneck."""
    table: dict[str, Any] = {"node": range(1, line.nodes + 1)}
    table.update({row: [measures[f"{row}.{name}"] for name in line.names] for row in ROWS})
    diagnostics = {**measures.diagnostics, "bottleneck": _bottleneck(line, table)}
    return replace(measures, diagnostics=diagnostics, tables={**measures.tables, "profile": table})


def _bottleneck(line: Line, table: dict[str, Any]) -> str:
    """The busiest server. Among equals, the one where being blocked gives way to being starved."""
    means = _means(line)
    contrast = congestion(np.array([table[row] for row in ROWS]))
    return line.names[np.argmax(np.where(means >= means.max() * (1 - 1e-12), contrast, -np.inf))]


def _means(line: Line) -> np.ndarray:
    return np.array([service.mean for service in line.services])
