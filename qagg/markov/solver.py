"""The stationary law of a continuous-time Markov chain, by the method that suits its shape."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qagg.errors import SolverError
from qagg.markov.chain import FLOOR, Chain
from qagg.markov.elimination import bandwidth, eliminate
from qagg.markov.iteration import Attempt, by_levels, by_sweeps

MAX_RESIDUAL = 1e-9
MAX_MULTILEVEL_MOVES = 30_000_000
_MAX_BAND_CELLS = 200_000_000
_MAX_ELIMINATION_WORK = 2e11
# A multilevel cycle costs about this many steps of elimination for each move of the chain.
_CYCLE_WORK = 100
_USUAL_CYCLES = 40


@dataclass(frozen=True, eq=False)
class Stationary:
    """A stationary law.

    Attributes:
        probabilities: One for each state; 0 for a transient state.
        iterations: 0 if the chain was solved by elimination alone.
        residual: The states' imbalances of flow, summed, as a share of all flow.
    """

    probabilities: np.ndarray
    iterations: int
    residual: float


def stationary(rates: Any, guess: np.ndarray | None = None, tolerance: float = 1e-11) -> Stationary:
    """The stationary law of the chain with `rates[i, j]` from i to j. The diagonal is ignored.

    A CSC array with an empty diagonal is used without a copy. Iteration starts from `guess`, and
    ends when a step that acts on every time scale moves less than `tolerance` of the probability.

    Raises:
        SolverError: If the law is not unique, or could not be found.
    """
    moves = _moves(rates)
    size = moves.shape[0]
    recurrent = _closed_class(moves)
    if len(recurrent) < size:
        moves = moves[:, recurrent][recurrent]
    if len(recurrent) == 1:
        found, residual = Attempt(np.ones(1), 0, True), 0.0
    else:
        chain = Chain.of(moves.indptr, moves.indices, moves.data)
        start = np.ones(chain.size) if guess is None else np.maximum(guess[recurrent], FLOOR)
        found = _solve(chain, moves, start, tolerance)
        residual = _residual(chain, moves, found)
    if not (found.converged and residual <= _allowed_residual(tolerance)):
        raise SolverError(
            f"The chain of {size:,} states did not settle in {found.iterations:,} iterations "
            f"(residual {residual:.1e}). Make the model smaller or its rates less unequal, "
            "or use reference=simulation."
        )
    probabilities = np.zeros(size)
    probabilities[recurrent] = found.probabilities
    return Stationary(probabilities, found.iterations, residual)


def _residual(chain: Chain, moves: sparse.csc_array, found: Attempt) -> float:
    outflow = found.probabilities * chain.outflow
    return float(np.abs(moves.T @ found.probabilities - outflow).sum() / outflow.sum())


def _allowed_residual(tolerance: float) -> float:
    return max(MAX_RESIDUAL, 100 * tolerance)


def _moves(rates: Any) -> sparse.csc_array:
    moves = sparse.csc_array(rates, dtype=float)
    if moves.shape[0] != moves.shape[1] or moves.shape[0] == 0:
        raise ValueError(f"rates must be square and not empty, but have shape {moves.shape}")
    if moves.diagonal().any():
        moves = sparse.csc_array(moves - sparse.diags_array(moves.diagonal()))
    if moves.nnz and not 0 <= moves.data.min() <= moves.data.max() < np.inf:
        raise SolverError("The chain has a rate that is negative or not finite.")
    if not moves.data.all() or not moves.has_canonical_format:
        moves = moves.copy()
        moves.sum_duplicates()
        moves.eliminate_zeros()
    return moves


def closed_classes(rates: Any, most: int) -> list[np.ndarray]:
    """Up to `most` sets of states that the chain never leaves once it is among them."""
    # SciPy's search for components can loop for ever if a pair of states has several entries.
    labels, closed = _components(_moves(rates))
    return [np.flatnonzero(labels == label) for label in closed[:most]]


def _components(moves: sparse.csc_array) -> tuple[np.ndarray, np.ndarray]:
    """Each state's communicating class, and the classes that are closed."""
    count, labels = csgraph.connected_components(moves.T, connection="strong")
    if count == 1:
        return labels, labels[:1]
    origins, ends = labels[moves.indices], np.repeat(labels, np.diff(moves.indptr))
    return labels, np.setdiff1d(np.arange(count), origins[origins != ends])


def _closed_class(moves: sparse.csc_array) -> np.ndarray:
    labels, closed = _components(moves)
    if len(closed) > 1:
        raise SolverError(
            f"The chain has {len(closed):,} sets of states that it never leaves, so its long run "
            "depends on how it starts. Look for a deadlock, or for parts that never meet."
        )
    return np.flatnonzero(labels == closed[0])


def _solve(chain: Chain, moves: sparse.csc_array, start: np.ndarray, tolerance: float) -> Attempt:
    if moves.nnz > MAX_MULTILEVEL_MOVES:
        return by_sweeps(chain, start, tolerance)
    position, iterations = np.arange(chain.size), 0
    width = bandwidth(chain.starts, chain.sources, position)
    # States in the order of a search are about as narrow as they get, and reordering takes time.
    hopeless = width < chain.size / 4 and _patience(chain, width / 4) > _USUAL_CYCLES
    if not hopeless:
        position, width = _narrower(chain, moves, position, width)
    # Iterate only for as long as elimination, which cannot fail, would have taken.
    if (patience := _patience(chain, width)) > _USUAL_CYCLES:
        found = by_levels(chain, start, tolerance, patience)
        if found.converged and _residual(chain, moves, found) <= _allowed_residual(tolerance):
            return found
        if hopeless:
            position, width = _narrower(chain, moves, position, width)
        if _patience(chain, width) == np.inf:
            return found
        iterations = found.iterations
    return Attempt(eliminate(chain, position, width), iterations, True)


def _patience(chain: Chain, width: float) -> float:
    """The number of cycles that elimination within `width` costs; infinite if it does not fit."""
    work = chain.size * width**2
    fits = chain.size * (2 * width + 1) <= _MAX_BAND_CELLS and work <= _MAX_ELIMINATION_WORK
    return work / (_CYCLE_WORK * (len(chain.rates) + 5000)) if fits else np.inf


def _narrower(
    chain: Chain, moves: sparse.csc_array, given: np.ndarray, width: int
) -> tuple[np.ndarray, int]:
    """Positions for the states that keep moves short, and the longest move."""
    if chain.size * width**2 < 1e6:
        return given, width
    position = np.empty_like(given)
    position[csgraph.reverse_cuthill_mckee(moves)] = given
    reordered = bandwidth(chain.starts, chain.sources, position)
    return (position, reordered) if reordered < width else (given, width)
