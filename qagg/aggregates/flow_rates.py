"""A submodel's throughput of each class, for each mix of jobs in it, when it is short-circuited.

The tables have one axis for each visiting class, and a last one for the class that completes.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from qagg import seeds, solving
from qagg.errors import TooLargeError
from qagg.exact.network import lattice, solver
from qagg.exact.network.convolution import ProductForm, mix_throughputs
from qagg.exact.network.factors import MAX_TABLE_TAIL, Tabled, balance_function
from qagg.exact.network.truncation import MAX_STATES
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stations import Station
from qagg.models.submodel import passages, short_circuit
from qagg.simulation.settings import Simulation

MAX_TABLE_CELLS = 20_000_000
MAX_SOLVED_MIXES = 3_000
_FIRST_OPEN_JOBS = 16
# Where arrivals may come in bursts, a table by formula has about this many mixes from the start.
_BURST_MIXES = 4_096
# The chains of all mixes together should have about this many states; larger ones are simulated.
_STATE_BUDGET = 6_000_000
_SOLVED_TAIL = 1e-8
_WORRYING_TAIL = 1e-5


@dataclass(frozen=True)
class Rates:
    """A table of rates, and any reasons to doubt it."""

    stand_in: MixRates
    warnings: list[str] = field(default_factory=list)


def product_form_table(network: Network, jobs: Sequence[int]) -> np.ndarray:
    """The rates up to `jobs` of each visiting class, as if the submodel had a product form."""
    _check_cells(jobs)
    ways = passages(network)
    closed = short_circuit(network, dict(zip(ways, jobs, strict=True)))
    form = ProductForm(closed)
    if not form.fits():
        rule = f"its rates for up to {_listed(jobs)} jobs would take too long to compute"
        raise TooLargeError("model", rule, "Use aggregate=none.")
    home_visits = [ways[c.name].visits[c.home or ""] for c in closed.classes]
    return mix_throughputs(form.constants()) / home_visits


def product_form_rates(network: Network, room: float, first: int = _FIRST_OPEN_JOBS) -> Rates:
    """Product-form rates for every mix that matters, when at most `room` jobs can be inside."""
    return _covering(network, room, partial(product_form_table, network), MAX_TABLE_TAIL, first)


def flow_equivalent_rates(
    network: Network, room: float, simulation: Simulation, seed: int
) -> Rates:
    """The true rates for every mix that matters: by formula where there is one, else mix by mix."""
    crowd = {c.name: c.jobs or 10**6 for c in network.classes if c.name in passages(network)}
    closed = short_circuit(network, {name: int(min(n, room)) for name, n in crowd.items()})
    if all(isinstance(s, Station) for s in closed.stations) and solver.has_product_form(closed):
        return product_form_rates(network, room, _first_open_jobs(network))
    solved = _SolvedMixes(network, room, simulation, seed)
    rates = _covering(network, room, solved.table, _SOLVED_TAIL, _FIRST_OPEN_JOBS)
    return replace(rates, warnings=rates.warnings + solved.warnings())


def _first_open_jobs(network: Network) -> int:
    """The tails that size a table assume Poisson arrivals, which only a product form justifies."""
    visitors = [c for c in network.classes if c.name in passages(network)]
    axes = sum(c.is_open for c in visitors)
    if not axes or solver.has_product_form(network):
        return _FIRST_OPEN_JOBS
    closed_mixes = math.prod(c.jobs + 1 for c in visitors if c.jobs)
    return max(round((_BURST_MIXES / closed_mixes) ** (1 / axes)), _FIRST_OPEN_JOBS)


def _covering(
    network: Network,
    room: float,
    table: Callable[[Sequence[int]], np.ndarray],
    tolerance: float,
    first: int,
) -> Rates:
    """Lengthen the open classes' axes from `first` jobs until they are as good as never used up."""
    ways = passages(network)
    classes = [job_class for job_class in network.classes if job_class.name in ways]
    flows = [(c.arrival_rate or 0) * ways[c.name].passes for c in classes]
    jobs = [int(min(c.jobs or first, room)) for c in classes]
    rates, tails = table(jobs), {}
    while growing := [r for r, flow in enumerate(flows) if flow and jobs[r] < room]:
        tails = {r: tail for r, tail in _tails(rates, flows, growing).items() if tail > tolerance}
        jobs = [int(min(2 * n, room)) if r in tails else n for r, n in enumerate(jobs)]
        try:
            rates = table(jobs) if tails else rates
        except TooLargeError:
            break
        if not tails or all(jobs[r] == room for r in tails):
            tails = {}
            break
    warnings = [
        f"The table of rates ends at {rates.shape[r] - 1:,} jobs of the class {classes[r].name}, "
        f"which the submodel holds with a probability of up to {tail:.1e}."
        for r, tail in tails.items()
        if tail > _WORRYING_TAIL
    ]
    return Rates(MixRates(tuple(ways), rates), warnings)


def _tails(rates: np.ndarray, flows: list[float], axes: list[int]) -> dict[int, float]:
    """How often Poisson arrivals at `flows` would reach the end of each of these axes."""
    weights = balance_function(rates)
    for flow, jobs in zip(flows, lattice.counts(weights.shape), strict=True):
        weights += jobs * math.log(flow or 1.0)
    factor = Tabled(weights, tuple(r for r, flow in enumerate(flows) if flow))
    return {r: factor.tail(r) for r in axes}


class _SolvedMixes:
    """Rates from solving the short circuit at each mix, or at ever sparser ones if there are many.

    Between those, a job's time inside is interpolated, since it grows almost linearly with the mix.
    """

    def __init__(self, network: Network, room: float, simulation: Simulation, seed: int) -> None:
        self.network, self.room, self.simulation = network, room, simulation
        self.ways, self.rng = passages(network), seeds.generator(seed, "flow rates")
        self.dense = {1: 64, 2: 16}.get(len(self.ways), 8)
        self.times: dict[tuple[int, ...], list[float]] = {}
        self.noise: list[float] = []
        self.interpolated = False

    def table(self, jobs: Sequence[int]) -> np.ndarray:
        _check_cells(jobs)
        grids = [self._grid(most) for most in jobs]
        sparse = any(len(grid) <= grid[-1] for grid in grids)
        skips = not sparse and self.room <= self.dense
        mixes = [mix for mix in itertools.product(*grids) if not skips or sum(mix) <= self.room]
        if len(mixes) > MAX_SOLVED_MIXES:
            rule = (
                f"has no product form, so it would have to be solved for {len(mixes):,} mixes of "
                f"jobs, and the limit is {MAX_SOLVED_MIXES:,}"
            )
            raise TooLargeError("model.submodel", rule, "Use fewer classes, or aggregate=none.")
        self.interpolated = sparse
        max_states = min(_STATE_BUDGET // len(mixes), MAX_STATES)
        for mix in mixes:
            if mix not in self.times and any(mix):
                self.times[mix] = self._solve(mix, max_states)
        unused = [0.0] * len(jobs)
        times = np.array([self.times.get(mix, unused) for mix in itertools.product(*grids)])
        times = _filled(times.reshape(*map(len, grids), -1), grids)
        present = np.moveaxis(np.indices(times.shape[:-1]), 0, -1)
        return np.divide(present, times, out=np.zeros(times.shape), where=times > 0)

    def warnings(self) -> list[str]:
        found = []
        if self.noise:
            found.append(
                f"{len(self.noise):,} of the flow-equivalent rates were simulated, to within "
                f"{100 * max(self.noise):.2g}%. No interval shown includes that noise."
            )
        if self.interpolated:
            found.append(
                f"Flow-equivalent rates past {self.dense} jobs of a class are interpolated."
            )
        return found

    def _grid(self, most: int) -> list[int]:
        grid = list(range(min(most, self.dense) + 1))
        while grid[-1] < most:
            # The steps land on each doubling, so a longer axis reuses the mixes already solved.
            octave = 2 ** (grid[-1].bit_length() - 1)
            grid.append(min(grid[-1] + octave * 8 // self.dense, most))
        return grid

    def _solve(self, mix: tuple[int, ...], max_states: int) -> list[float]:
        """Each class's time for one pass, by Little's law."""
        closed = short_circuit(self.network, dict(zip(self.ways, mix, strict=True)))
        measures, times = self._measures(closed, max_states), dict.fromkeys(self.ways, 0.0)
        for job_class, jobs in zip(closed.classes, filter(None, mix), strict=True):
            key, visits = f"throughput.{job_class.name}", self.ways[job_class.name].visits
            times[job_class.name] = jobs * visits.get(job_class.home or "", 1.0) / measures[key]
            if key in measures.intervals:
                self.noise.append(measures.intervals[key] / measures[key])
        return list(times.values())

    def _measures(self, closed: Network, max_states: int) -> Measures:
        if solver.obstacle(closed, max_states) is None:
            return solver.solve(closed, max_states)
        return solving.simulate(closed, self.simulation, int(self.rng.integers(2**63)))


def _filled(values: np.ndarray, grids: Sequence[Sequence[int]]) -> np.ndarray:
    """`values` on `grids`, interpolated linearly to every whole number."""
    for axis, grid in enumerate(grids):
        place = np.interp(np.arange(grid[-1] + 1), grid, np.arange(len(grid)))
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
        share = (place - below).reshape(-1, *[1] * (values.ndim - axis - 1))
        values = (1 - share) * values.take(below, axis) + share * values.take(above, axis)
    return values


def _check_cells(jobs: Sequence[int]) -> None:
    cells = math.prod(most + 1 for most in jobs) * len(jobs)
    if cells > MAX_TABLE_CELLS:
        rule = (
            f"a table of rates for up to {_listed(jobs)} jobs has {cells:,} cells, and the limit "
            f"is {MAX_TABLE_CELLS:,}"
        )
        raise TooLargeError("model", rule, "Merge some classes, or use aggregate=none.")


def _listed(jobs: Sequence[int]) -> str:
    return " + ".join(map(str, jobs))
