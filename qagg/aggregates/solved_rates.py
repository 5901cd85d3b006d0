"""Rates from solving a short circuit at each mix, or at ever sparser ones if there are many.

Between those, a job's time inside is interpolated, since it grows almost linearly with the mix.
"""

import itertools
import math
import operator
from collections.abc import Iterator, Sequence

import numpy as np

from qagg import seeds, solving
from qagg.errors import InputError, TooLargeError
from qagg.exact.network import solver
from qagg.exact.network.truncation import MAX_STATES
from qagg.models.keys import result_key
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.submodel import Submodel, cycles_of_a_pass, key_of, short_circuit
from qagg.simulation.settings import Simulation

MAX_SOLVED_MIXES = 3_000
# The chains of all mixes together should have about this many states; larger ones are simulated.
_STATE_BUDGET = 6_000_000
# A larger chain takes longer than a simulation does.
_QUICK_STATES = 20_000
# For one, two and more axes: the jobs up to which a grid is full, and then its steps to a doubling.
_FINE, _COARSE = ((64, 8), (16, 2), (8, 1)), ((8, 4), (4, 2), (2, 1))
# At the usual precision: the events of all simulated mixes together, and the most of one.
_USUAL_PRECISION, _EVENTS, _MOST_EVENTS = 0.01, 40_000_000, 4_000_000
_FEWEST_EVENTS, _FEWEST_CYCLES, _REPLICATIONS = 100_000, 100, 10
# The time inside of a job that others always pass. Unlike infinity, it can be interpolated.
_STARVED = 1e200

Mix = tuple[int, ...]


def check_mixes(submodel: Submodel, jobs: Sequence[int]) -> None:
    """Raise TooLargeError if a table up to `jobs` along its axes needs too many solutions."""
    mixes = _mixes(submodel, _grids(jobs, _FINE))
    if sum(1 for _ in itertools.islice(mixes, MAX_SOLVED_MIXES + 1)) > MAX_SOLVED_MIXES:
        rule = (
            f"has no product form, so it would have to be solved for over {MAX_SOLVED_MIXES:,} "
            "mixes of jobs"
        )
        remedy = "Use fewer classes, or aggregate=decomposition or none."
        raise TooLargeError(key_of(submodel), rule, remedy)


class SolvedRates:
    """A submodel's tables of rates, with an axis for each of `classes`. Each mix is solved once."""

    def __init__(
        self, submodel: Submodel, classes: Sequence[str], simulation: Simulation, seed: int
    ) -> None:
        self.submodel, self.classes, self.simulation = submodel, classes, simulation
        self.rng = seeds.generator(seed, "flow rates")
        self.times: dict[Mix, list[float]] = {}
        self.too_large: list[Mix] = []
        self.noise: list[float] = []
        self.dense: float = math.inf

    def table(self, jobs: Sequence[int]) -> np.ndarray:
        """The rates up to `jobs` along each axis."""
        check_mixes(self.submodel, jobs)
        grids = _grids(jobs, _FINE)
        mixes = list(_mixes(self.submodel, grids))
        max_states = min(_STATE_BUDGET // len(mixes), MAX_STATES)
        # If most mixes must be simulated, their noise hides what a fine grid would add.
        if not self._by_chain(sorted(mixes, key=sum)[len(mixes) // 2], max_states):
            coarse = _grids(jobs, _COARSE)
            if len(fewer := list(_mixes(self.submodel, coarse))) < len(mixes):
                grids, mixes, max_states = coarse, fewer, min(max_states, _QUICK_STATES)
        for mix in filter(any, mixes):
            if not self._by_chain(mix, max_states) and mix not in self.times:
                closed = self._closed(mix)
                self._keep(mix, closed, self._simulated(closed, len(mixes)))
        skips = (jobs - 1 for grid in grids for jobs, count in enumerate(grid) if count > jobs)
        self.dense = min(skips, default=math.inf)
        return self._rates(grids)

    def warnings(self) -> list[str]:
        """The reasons to doubt the last table."""
        found, name = [], self.submodel.name
        if self.noise:
            found.append(
                f"{len(self.noise):,} of the flow-equivalent rates of {name} were simulated, to "
                f"within {100 * max(self.noise):.2g}%. No interval shown includes that noise."
            )
        if math.isfinite(self.dense):
            found.append(f"The rates of {name} past {self.dense} jobs of a class are interpolated.")
        return found

    def _rates(self, grids: Sequence[Sequence[int]]) -> np.ndarray:
        unused = [0.0] * len(grids)
        times = np.array([self.times.get(mix, unused) for mix in itertools.product(*grids)])
        times = _filled(times.reshape(*map(len, grids), -1), grids)
        present = np.moveaxis(np.indices(times.shape[:-1]), 0, -1)
        served = (times > 0) & (times < _STARVED**0.5)
        return np.divide(present, times, out=np.zeros(times.shape), where=served)

    def _closed(self, mix: Mix) -> Network:
        return short_circuit(self.submodel, dict(zip(self.classes, mix, strict=True)))

    def _by_chain(self, mix: Mix, max_states: int) -> bool:
        """Solve `mix` exactly if that can be done, and say whether it could."""
        if any(all(map(operator.ge, mix, smaller)) for smaller in self.too_large):
            return False
        if mix not in self.times:
            closed = self._closed(mix)
            try:
                self._keep(mix, closed, solver.solve(closed, max_states))
            except InputError:
                self.too_large.append(mix)
        return mix in self.times

    def _keep(self, mix: Mix, closed: Network, measures: Measures) -> None:
        """Each class's time for one pass follows from Little's law."""
        times = dict.fromkeys(self.classes, 0.0)
        for job_class in (job_class for job_class in closed.classes if job_class.jobs):
            cycles = measures[result_key("throughput", job_class.name)]
            passes = cycles / cycles_of_a_pass(self.submodel, job_class)
            times[job_class.name] = min((job_class.jobs or 0) / max(passes, 1e-250), _STARVED)
        self.times[mix] = list(times.values())
        if measures.intervals:
            self.noise.append(_noise(closed, measures))

    def _simulated(self, closed: Network, mixes: int) -> Measures:
        """A run of fixed length. Only throughputs are needed, which settle long before queues."""
        from qagg.simulation.network.scales import scales

        finer = (_USUAL_PRECISION / (self.simulation.precision or _USUAL_PRECISION)) ** 2
        events = min(finer * min(_EVENTS / mixes, _MOST_EVENTS), self.simulation.max_events / mixes)
        found = scales(closed)
        horizon = max(events, _FEWEST_EVENTS) / found.flows.sum() / _REPLICATIONS
        horizon = max(horizon, _FEWEST_CYCLES * found.cycle)
        settings = Simulation(
            warmup=horizon / 5, horizon=horizon, replications=_REPLICATIONS, precision=None
        )
        return solving.simulate(closed, settings, int(self.rng.integers(2**63)))


def _noise(closed: Network, simulated: Measures) -> float:
    """The widest relative interval of a throughput. A class that all but starves counts less."""
    keys = [result_key("throughput", c.name) for c in closed.classes if c.is_closed]
    least = 0.1 * max(simulated[key] for key in keys)
    return max(simulated.intervals[key] / max(simulated[key], least) for key in keys)


def _grids(jobs: Sequence[int], spacings: Sequence[tuple[int, int]]) -> list[list[int]]:
    """The numbers of jobs to solve for along each axis."""
    grids, (dense, per_doubling) = [], spacings[min(len(jobs), len(spacings)) - 1]
    for most in jobs:
        grid = list(range(min(most, dense) + 1))
        while grid[-1] < most:
            # The steps land on each doubling, so a longer axis reuses the mixes already solved.
            octave = 2 ** (grid[-1].bit_length() - 1)
            grid.append(min(grid[-1] + octave // per_doubling, most))
        grids.append(grid)
    return grids


def _mixes(submodel: Submodel, grids: Sequence[Sequence[int]]) -> Iterator[Mix]:
    """The mixes to solve: all on the grids, or if none is interpolated, those that can occur."""
    room = min(submodel.room(submodel.limits_on_all), submodel.most_jobs(*submodel.passages))
    sparse = any(len(grid) <= grid[-1] for grid in grids)
    return _up_to(grids, math.inf if sparse else room)


def _up_to(grids: Sequence[Sequence[int]], room: float) -> Iterator[Mix]:
    if not grids:
        yield ()
    for first in (jobs for jobs in grids[0] if jobs <= room) if grids else ():
        yield from ((first, *rest) for rest in _up_to(grids[1:], room - first))


def _filled(values: np.ndarray, grids: Sequence[Sequence[int]]) -> np.ndarray:
    """`values` on `grids`, interpolated linearly to every whole number."""
    for axis, grid in enumerate(grids):
        place = np.interp(np.arange(grid[-1] + 1), grid, np.arange(len(grid)))
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
        share = (place - below).reshape(-1, *[1] * (values.ndim - axis - 1))
        values = (1 - share) * values.take(below, axis) + share * values.take(above, axis)
    return values
