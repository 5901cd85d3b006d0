"""The records of the Ciw simulator: one row for each stay of a customer at a node."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qagg.errors import InputError
from qagg.traces.log_file import listed
from qagg.traces.reading import patterns
from qagg.traces.reading.cells import Cells
from qagg.traces.reading.ledger import Ledger, counted


def select(columns: Mapping[str, Cells], ledger: Ledger) -> None:
    """Leave out the records of other nodes, and of customers who never came in."""
    if wanted := listed(ledger.log.node):
        nodes = _numbers(columns["node"].text)
        if not set(wanted) <= set(np.unique(nodes).tolist()):
            known = ", ".join(f"{node:g}" for node in np.unique(nodes)[:30])
            remedy = f"Choose from: {known}."
            raise InputError("model.node", "no record has this node", remedy, ledger.log.node)
        ledger.leave_out(~np.isin(nodes, wanted), "records of other nodes")
    ledger.leave_out(_of_type(columns, "baulk|rejection"), "customers who baulked or were rejected")
    if (reneged := _of_type(columns, "renege") & ledger.kept).any():
        ledger.note(f"Customers who renege count as departures: {counted(ledger.rows[reneged])}.")


def journeys(
    columns: Mapping[str, Cells], arrivals: np.ndarray, exits: np.ndarray, ledger: Ledger
) -> tuple[np.ndarray, np.ndarray]:
    """Join a customer's successive stays into one job.

    Returns the index of each job's first record, and `exits` with the job's departure there.
    """
    customers = columns["id_number"].text.combine_chunks().dictionary_encode().indices.to_numpy()
    nodes = _numbers(columns["node"].text)
    interrupted = _of_type(columns, "interrupted")
    stays = np.flatnonzero(ledger.kept)
    stays = stays[np.lexsort([key[stays] for key in (~interrupted, exits, arrivals, customers)])]
    # An interrupted service resumes in a later record of the same stay.
    resumed = interrupted[stays[:-1]] & _repeats(stays, customers, arrivals, nodes)
    stays = _without_overlaps(stays[np.append(~resumed, True)], customers, arrivals, exits, ledger)
    goes_on = _repeats(stays, customers) & (arrivals[stays[1:]] == exits[stays[:-1]])
    firsts, lasts = stays[np.insert(~goes_on, 0, True)], stays[np.append(~goes_on, True)]
    inside = np.unique(nodes[stays])
    targets = _numbers(columns["destination"].text)[lasts] if "destination" in columns else np.nan
    # Ciw writes a record when a stay ends, so one bound for a node inside has a stay still open.
    unfinished = np.isin(targets, inside) | (interrupted[lasts] & np.isnan(targets))
    departures = exits.copy()
    departures[firsts] = np.where(unfinished, np.nan, exits[lasts])
    named = ", ".join(f"{node:g}" for node in inside[:30])
    what = f"node {named}" if len(inside) == 1 else f"nodes {named} together (model.node)"
    ledger.note(f"These are Ciw's records, and the system is {what}.")
    return firsts, departures


def _without_overlaps(
    stays: np.ndarray,
    customers: np.ndarray,
    arrivals: np.ndarray,
    exits: np.ndarray,
    ledger: Ledger,
) -> np.ndarray:
    overlapping = np.zeros(len(customers), bool)
    overlapping[stays[1:]] = _repeats(stays, customers) & (arrivals[stays[1:]] < exits[stays[:-1]])
    remedy = "If the file holds several trials, save each in a file of its own."
    ledger.reject(overlapping, lambda _: "the customer is in two places at once", remedy)
    return stays[~overlapping[stays]]


def _repeats(order: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """Whether each record after the first has the same keys as the one before it."""
    return np.logical_and.reduce([key[order[1:]] == key[order[:-1]] for key in keys])


def _of_type(columns: Mapping[str, Cells], pattern: str) -> np.ndarray:
    if "record_type" not in columns:
        return np.zeros(len(columns["node"].text), bool)
    return patterns.matches(columns["record_type"].text, f"(?i)^({pattern})")


def _numbers(text: pa.ChunkedArray) -> np.ndarray:
    """Node numbers, NaN where there is none. There are few, so each is parsed once."""
    labels = pc.unique(text)
    numeric = patterns.matches(pa.chunked_array([labels]), r"^-?\d+([.,]0*)?([eE][-+]?\d\d?)?$")
    values = patterns.floats(patterns.only(pa.chunked_array([labels]), numeric))
    return np.where(numeric, values, np.nan)[pc.index_in(text, labels).to_numpy()]
