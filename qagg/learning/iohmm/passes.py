"""The forward and backward passes over some slots, in bounded memory."""

import math
from typing import NamedTuple

import numpy as np

from qagg.errors import TooLargeError
from qagg.learning.iohmm import kernels
from qagg.learning.iohmm.parameters import Parameters
from qagg.learning.iohmm.powers import as_product
from qagg.learning.iohmm.slots import Slots
from qagg.learning.lanes import LANES
from qagg.models.stand_ins.iohmm import MAX_PARAMETERS
from qagg.threads import checkpoint

# Numbers in each of the three tables of matrices.
MAX_TABLE = 10_000_000
# α is kept whole up to the first of these many numbers. Beyond, it is kept for one block, which
# fits in the processor's cache, and computed again for each earlier block.
_WHOLE, _BLOCK = 2**24, 2**19


class _Block(NamedTuple):
    string: np.ndarray
    opens: bool
    closes: bool


def fits(slots: Slots, states: int) -> bool:
    """Whether a model with so many states is within the limits of size."""
    parameters = (len(slots.inputs) * states + len(slots.owners)) * states
    return parameters <= MAX_PARAMETERS and len(slots.owners) * states * _width(states) <= MAX_TABLE


def check_size(slots: Slots, states: int) -> None:
    """Raise TooLargeError unless a model with so many states `fits`."""
    if not fits(slots, states):
        raise _too_large(slots, states)


class Passes:
    """Workspace for Baum-Welch: `evaluate` a model, and then `improve` it. Not for two threads."""

    def __init__(self, slots: Slots, states: int, block: int | None = None) -> None:
        check_size(slots, states)
        product, width = as_product(slots, states), _width(states)
        if (tokens := len(product.factors)) * states * width > 2 * MAX_TABLE:
            raise _too_large(slots, states)
        self.states, self.owners, self.product = states, slots.owners, product
        longest = max(map(len, product.strings))
        block = block or (_WHOLE if longest * width <= _WHOLE else _BLOCK)
        steps = min(max(block // width, 1), longest)
        self.blocks = [
            _Block(string[at : at + steps], at == 0, at + steps >= len(string))
            for string in product.strings
            for at in range(0, len(string), steps)
        ]
        self.table, self.transposed, self.slopes = _aligned(3, tokens, states, width)
        self.gains, self.logs = np.ones(tokens), np.zeros(tokens)
        self.alphas, self.scales = _aligned(steps + 1, width), np.ones(steps)
        self.entries, self.betas = np.zeros((len(self.blocks), width)), _aligned(2, width)
        self.masses = np.zeros(len(self.blocks))  # of α at the end of a block that closes a string

    def evaluate(self, model: Parameters) -> float:
        """The log of P[Y|X,λ]."""
        self.model, tables = model, (self.table, self.transposed, self.gains)
        kernels.tabulate(*model[1:], self.owners, self.product.factors, *tables, self.logs)
        log_likelihood = float(self.product.uses.dot(self.logs))
        for number, (string, opens, closes) in enumerate(self.blocks):
            if opens:
                self.entries[number, : self.states] = model.initial
            log_likelihood += self._forward(number)
            alpha = self.alphas[len(string)]
            if closes:
                self.masses[number] = mass = sum(alpha.tolist())  # quicker than NumPy when short
                log_likelihood += math.log(mass) if mass else -math.inf
            else:
                self.entries[number + 1] = alpha
        return log_likelihood

    def improve(self) -> Parameters:
        """The model after one Baum-Welch iteration from the one just evaluated."""
        old, tables = self.model, (self.table, self.transposed, self.gains)
        starts = self._backward()
        counts = np.zeros(old.transitions.shape), np.zeros(old.emissions.shape)
        kernels.count(self.slopes, self.owners, self.product.factors, *tables, *counts)
        kernels.to_shares(starts, old.initial)
        kernels.maximise(*counts, self.owners, *old[1:])
        return Parameters(starts, *counts)

    def _forward(self, number: int) -> float:
        checkpoint()
        self.alphas[0] = self.entries[number]
        return kernels.forward(self.blocks[number].string, self.table, self.alphas, self.scales)

    def _backward(self) -> np.ndarray:
        """Fill the slopes, and return how many sequences are expected to start in each state."""
        self.slopes.fill(0.0)
        starts, beta = np.zeros(self.states), self.betas[0, : self.states]
        for number, (string, opens, closes) in reversed(list(enumerate(self.blocks))):
            if number < len(self.blocks) - 1:
                self._forward(number)
            if closes:
                beta.fill(1 / self.masses[number])
            kernels.backward(
                string, self.transposed, self.alphas, self.scales, self.betas, self.slopes
            )
            if opens:
                starts += self.model.initial * beta
        return starts


def _width(states: int) -> int:
    return -(-states // LANES) * LANES


def _aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(math.prod(shape) + LANES)
    first = -spare.ctypes.data // spare.itemsize % LANES
    return spare[first : first - LANES].reshape(shape)


def _too_large(slots: Slots, states: int) -> TooLargeError:
    rule = (
        f"the alphabet of {len(slots.inputs):,} inputs and {len(slots.owners):,} pairs of an input "
        "and an output is too large for memory with so many states"
    )
    return TooLargeError("iohmm.states", rule, "Use fewer states, or a shorter iohmm.dt.", states)
