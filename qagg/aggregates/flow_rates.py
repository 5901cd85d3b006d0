"""A submodel's throughput of each class, for each mix of jobs in it, when it is short-circuited.

The tables have one axis for each entering class, and a last one for the class that completes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from qagg.aggregates.axes import Axis
from qagg.aggregates.solved_rates import SolvedRates, check_mixes
from qagg.errors import TooLargeError
from qagg.exact.network import lattice
from qagg.exact.network.convolution import ProductForm, mix_throughputs
from qagg.exact.network.factors import MAX_TABLE_TAIL, Tabled, balance_function
from qagg.exact.network.product_form import has_product_form
from qagg.models.room import loses_jobs
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stations import Station
from qagg.models.submodel import Submodel, cycles_of_a_pass, short_circuit
from qagg.simulation.settings import Simulation

MAX_TABLE_CELLS = 20_000_000
_FIRST_OPEN_JOBS = 16
# Where arrivals may come in bursts, a table by formula has about this many mixes from the start.
_BURST_MIXES = 4_096
_SOLVED_TAIL, _SIMULATED_TAIL = 1e-8, 1e-4
_WORRYING_TAIL = 1e-5
_LEVEL = 1e-6
_SHED_LOAD = 0.9
# So many jobs of an open class stand for any number, when a short circuit's features are read.
_CROWD = 10**6


@dataclass(frozen=True)
class Rates:
    """A table of rates, and any reasons to doubt it."""

    stand_in: MixRates
    warnings: list[str] = field(default_factory=list)


def check_table(submodel: Submodel, axes: Sequence[Axis]) -> None:
    """Raise InputError if even the first table that `flow_equivalent_rates` tries is too large."""
    jobs = _first_jobs(axes, _FIRST_OPEN_JOBS)
    _check_cells(jobs)
    if has_formula(submodel, axes):
        _product_form(submodel, axes, jobs)
    else:
        check_mixes(submodel, jobs)


def has_formula(submodel: Submodel, axes: Sequence[Axis]) -> bool:
    """Whether the short circuit has a product form, however many jobs are in it."""
    closed = short_circuit(submodel, {a.job_class: int(min(a.most, _CROWD)) for a in axes})
    return all(isinstance(s, Station) for s in closed.stations) and has_product_form(closed)


def product_form_table(submodel: Submodel, axes: Sequence[Axis], jobs: Sequence[int]) -> np.ndarray:
    """The rates up to `jobs` along each axis, as if the submodel had a product form."""
    form = _product_form(submodel, axes, jobs)
    cycles = [cycles_of_a_pass(submodel, c) for c in form.network.classes if c.is_closed]
    return mix_throughputs(form.constants()) / cycles


def product_form_rates(
    submodel: Submodel, axes: Sequence[Axis], first: int = _FIRST_OPEN_JOBS
) -> Rates:
    """Product-form rates for every mix that matters."""
    table = partial(product_form_table, submodel, axes)
    return _covering(submodel, axes, table, _first_jobs(axes, first), None)


def flow_equivalent_rates(
    submodel: Submodel, axes: Sequence[Axis], simulation: Simulation, seed: int
) -> Rates:
    """The true rates for every mix that matters: by formula where there is one, else mix by mix."""
    if has_formula(submodel, axes):
        return product_form_rates(submodel, axes, _first_open_jobs(submodel, axes))
    solved = SolvedRates(submodel, [axis.job_class for axis in axes], simulation, seed)
    jobs = _first_jobs(axes, _FIRST_OPEN_JOBS)
    rates = _covering(submodel, axes, solved.table, jobs, solved)
    return replace(rates, warnings=rates.warnings + solved.warnings())


def _product_form(submodel: Submodel, axes: Sequence[Axis], jobs: Sequence[int]) -> ProductForm:
    _check_cells(jobs)
    mix = {axis.job_class: count for axis, count in zip(axes, jobs, strict=True)}
    form = ProductForm(short_circuit(submodel, mix))
    if not form.fits():
        rule = f"its rates for up to {_listed(jobs)} jobs would take too long to compute"
        raise TooLargeError("model", rule, "Use aggregate=decomposition or none.")
    return form


def _first_jobs(axes: Sequence[Axis], open_jobs: int) -> list[int]:
    return [int(min(axis.most, open_jobs) if axis.flow else axis.most) for axis in axes]


def _first_open_jobs(submodel: Submodel, axes: Sequence[Axis]) -> int:
    """The tails that size a table assume Poisson arrivals, which only a product form justifies."""
    opened = [axis for axis in axes if axis.flow]
    if not opened or has_product_form(submodel.network):
        return _FIRST_OPEN_JOBS
    closed_mixes = math.prod(axis.most + 1 for axis in axes if not axis.flow)
    return max(round((_BURST_MIXES / closed_mixes) ** (1 / len(opened))), _FIRST_OPEN_JOBS)


def _covering(
    submodel: Submodel,
    axes: Sequence[Axis],
    table: Callable[[Sequence[int]], np.ndarray],
    jobs: list[int],
    solved: SolvedRates | None,
) -> Rates:
    """Lengthen the open axes from `jobs` until their ends no longer matter."""
    rates = table(jobs)
    while tails := _tails(submodel, axes, rates, solved):
        jobs = [int(min(2 * n, axes[r].most)) if r in tails else n for r, n in enumerate(jobs)]
        try:
            _check_cells(jobs)
            rates = table(jobs)
        except TooLargeError:
            break
    warnings = [
        f"The table of rates ends at {rates.shape[r] - 1:,} jobs of the class {axes[r].job_class}, "
        f"which {submodel.name} holds with a probability of up to {tail:.1e}."
        for r, tail in tails.items()
        if tail > _WORRYING_TAIL
    ]
    return Rates(MixRates(tuple(axis.job_class for axis in axes), rates), warnings)


def _tails(
    submodel: Submodel, axes: Sequence[Axis], rates: np.ndarray, solved: SolvedRates | None
) -> dict[int, float]:
    """How often Poisson arrivals would reach the end of each axis that is too short."""
    growing = [r for r, axis in enumerate(axes) if axis.flow and rates.shape[r] <= axis.most]
    tolerance = MAX_TABLE_TAIL
    if solved is not None:
        tolerance = _SIMULATED_TAIL if solved.noise else _SOLVED_TAIL
        growing = [r for r in growing if not _has_levelled_off(rates, r)]
    if not growing:
        return {}
    # A class that starves in some mix would have an infinite weight there.
    weights = balance_function(np.maximum(rates, rates.max() * 1e-9))
    for flow, jobs in zip(
        _flows(submodel, axes, rates), lattice.counts(weights.shape), strict=True
    ):
        weights += jobs * math.log(flow or 1.0)
    factor = Tabled(weights, tuple(r for r, axis in enumerate(axes) if axis.flow))
    return {r: tail for r in growing if (tail := factor.tail(r)) > tolerance}


def _has_levelled_off(rates: np.ndarray, axis: int) -> bool:
    """Whether the second half of `axis` changed no rate. The last rates hold past its end."""
    middle, last = (rates.take(jobs, axis) for jobs in (rates.shape[axis] // 2, -1))
    return bool(np.abs(last - middle).max() <= _LEVEL * last.max())


def _flows(submodel: Submodel, axes: Sequence[Axis], rates: np.ndarray) -> np.ndarray:
    """The flows of open jobs. Where some are lost on the way, at most what it can well carry."""
    network, flows = submodel.network, np.array([axis.flow for axis in axes])
    load = (flows / rates.max(axis=tuple(range(len(axes))))).sum()
    sheds = any(loses_jobs(network, r) for r, c in enumerate(network.classes) if c.is_open)
    return flows * _SHED_LOAD / load if sheds and load > _SHED_LOAD else flows


def _check_cells(jobs: Sequence[int]) -> None:
    cells = math.prod(most + 1 for most in jobs) * len(jobs)
    if cells > MAX_TABLE_CELLS:
        rule = (
            f"a table of rates for up to {_listed(jobs)} jobs has {cells:,} cells, and the limit "
            f"is {MAX_TABLE_CELLS:,}"
        )
        remedy = "Merge some classes, or use aggregate=decomposition or none."
        raise TooLargeError("model", rule, remedy)


def _listed(jobs: Sequence[int]) -> str:
    return " + ".join(map(str, jobs))
