"""A JMeter thread takes one sample at a time, which shows what its other rows are."""

import re
from typing import NamedTuple

import numpy as np

from qagg.traces.reading import patterns
from qagg.traces.reading.cells import Cells
from qagg.traces.reading.ledger import Ledger, counted
from qagg.traces.reading.tools.base import Columns

# JMeter rounds a start and a duration to milliseconds separately.
_ROUNDING = 0.0025


class Samples(NamedTuple):
    """Each row's thread, start and end."""

    threads: np.ndarray
    starts: np.ndarray
    ends: np.ndarray


def leave_out_sums_and_parts(samples: Samples, columns: Columns, ledger: Ledger) -> None:
    """Keep one row for each request that a user waits for."""
    if "message" in columns:
        transactions = columns["message"].matches("^Number of samples in transaction") & ledger.kept
        if transactions.any():
            _leave_out_sums(samples, transactions, columns, ledger)
    parts = _parts(samples, columns["label"], ledger.kept)
    ledger.leave_out(parts, "redirects and embedded resources, which are parts of a sample")


def are_stamped_at_their_end(samples: Samples, kept: np.ndarray) -> bool:
    """JMeter's own default is the end, and its shipped properties file chooses the start."""
    threads, stamps, ends = (column[kept] for column in samples)
    order = np.lexsort((stamps, threads))
    threads, steps, lengths = threads[order], np.diff(stamps[order]), (ends - stamps)[order]
    as_starts, as_ends = (
        np.sum((steps < length - _ROUNDING) & (threads[1:] == threads[:-1]))
        for length in (lengths[:-1], lengths[1:])
    )
    return bool(as_starts > max(10, 0.05 * len(order), 20 * as_ends))


def _leave_out_sums(
    samples: Samples, transactions: np.ndarray, columns: Columns, ledger: Ledger
) -> None:
    """A transaction is the job only where its samples have no rows of their own."""
    lengths = samples.ends - samples.starts
    if "idle" in columns:  # `elapsed` leaves out the timers.
        idle = columns["idle"]
        lengths = lengths + patterns.floats(patterns.only(idle.text, idle.matches(r"^\d+$"))) / 1000
    # On this axis, each thread's time follows that of the thread before.
    starts = samples.starts + samples.threads * (np.nanmax(samples.starts + lengths) + 1)
    others = np.sort(starts[ledger.kept & ~transactions])
    first, stop = (np.searchsorted(others, starts + lag - 5e-4) for lag in (0, lengths))
    labels = columns["label"].codes()
    votes = np.bincount(labels, np.where(stop > first, 1, -1) * transactions)
    ledger.leave_out(transactions & (votes[labels] > 0), "transactions, which sum up other rows")
    if len(others) and "idle" not in columns and (left := transactions & ledger.kept).any():
        ledger.doubt(
            f"Transactions count as jobs in {counted(ledger.rows[left])}. If their samples have "
            "rows too, choose the one or the other with model.where.label."
        )


def _parts(samples: Samples, labels: Cells, kept: np.ndarray) -> np.ndarray:
    """A part follows its sample's row, within its time. Its label is `SAMPLE-0`, or a URL."""
    names = labels.text.unique().to_pylist()
    known = set(names)
    stems = (re.fullmatch(r"(.*)-\d+", name) for name in names)
    numbered = np.array([bool(stem and stem[1] in known) for stem in stems])[labels.codes()]
    possible = numbered | labels.matches("^https?://")
    if not possible.any():
        return possible
    threads, starts, ends = samples
    rows = np.flatnonzero(kept)[np.argsort(threads[kept], kind="stable")]
    wholes = rows[np.maximum.accumulate(np.where(possible[rows], 0, np.arange(len(rows))))]
    parts = np.zeros(len(threads), bool)
    parts[rows] = (
        (rows != wholes)
        & (threads[rows] == threads[wholes])
        & (starts[rows] >= starts[wholes] - _ROUNDING)
        & (numbered[rows] | (starts[rows] < ends[wholes]))
        & (ends[rows] <= ends[wholes] + _ROUNDING)
    )
    return parts
