"""Write runs of equal slots as products of few matrix powers, so that a short slot costs little.

A pair stands for the matrix A[x] diag(B[x][:, y]), and a run of k slots for its k-th power. Written
in a radix R, k is a few digits, and each digit d at place p is one *token*: the power d R^p. Every
token but a pair's first is the product of the token before it and an earlier one.
"""

from dataclasses import dataclass

import numpy as np

from qagg.jit import kernel
from qagg.learning.iohmm.slots import Slots

NO_FACTOR = -1
# The radices to choose from, as bits. 0 bits write a run slot by slot.
_BITS = np.array([0, 1, 3, 6])


@dataclass(frozen=True, eq=False)
class Product:
    """Slots as strings of tokens.

    Attributes:
        firsts: The token of one slot of each pair.
        factors: What multiplies the token before to give each token; `NO_FACTOR` for a first.
        strings: The tokens of each sequence.
        uses: How often each token occurs in them.
    """

    firsts: np.ndarray
    factors: np.ndarray
    strings: list[np.ndarray]
    uses: np.ndarray


def as_product(slots: Slots, states: int) -> Product:
    """The product that makes an iteration with so many hidden states cheapest."""
    bits, sizes = _radices(slots, states)
    firsts = np.cumsum(sizes) - sizes
    digits = np.repeat(np.maximum((1 << bits) - 1, 1), sizes)
    own = np.repeat(firsts, sizes)
    before = np.arange(sizes.sum()) - own - 1
    factors = np.where(before < 0, NO_FACTOR, own + before // digits * digits)
    strings, uses = [], np.zeros(len(factors))
    for runs in slots.sequences():
        strings.append(np.empty(_write(*runs, bits, firsts, np.empty(0, np.uint32)), np.uint32))
        _write(*runs, bits, firsts, strings[-1])
        uses += np.bincount(strings[-1], minlength=len(uses))
    return Product(firsts, factors, strings, uses)


def _radices(slots: Slots, states: int) -> tuple[np.ndarray, np.ndarray]:
    """For each pair: the bits of its radix, and its number of tokens."""
    runs = np.bincount(slots.pairs, minlength=len(slots.owners))
    longest = np.ones(len(runs), np.int64)
    np.maximum.at(longest, slots.pairs, slots.lengths)
    bits = _BITS[1:, None]
    places = -(-np.frexp(longest)[1] // bits)
    top_digit = longest >> (places - 1) * bits
    sizes = np.vstack([np.ones_like(runs), (places - 1) * ((1 << bits) - 1) + top_digit])
    digits = np.log2(np.maximum(slots.counts / np.maximum(runs, 1), 1)) / bits + 1
    steps = np.vstack([slots.counts, runs * digits * (1 - 0.5**bits)])
    # A token's product, and its share of the counts, cost as much as a step for every state.
    best = np.argmin(steps + 2 * states * sizes, axis=0)
    return _BITS[best], sizes[best, np.arange(len(runs))]


@kernel(_nrt=False)
def _write(
    pairs: np.ndarray, lengths: np.ndarray, bits: np.ndarray, firsts: np.ndarray, string: np.ndarray
) -> int:
    """Write the runs' tokens to `string`, as far as it has room, and return their number."""
    size = 0
    for run in range(len(pairs)):
        left, token, shift = lengths[run], firsts[pairs[run]], bits[pairs[run]]
        top = (1 << shift) - 1
        while left:
            digit = left & top if shift else 1
            if digit and size < len(string):
                string[size] = token + digit - 1
            size += digit > 0
            left, token = left >> shift if shift else left - 1, token + top
    return size
