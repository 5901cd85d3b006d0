"""Memory for jobs, which comes in blocks that never move."""

from typing import TYPE_CHECKING, Any

import numpy as np

from qagg.models.stations import Station
from qagg.simulation.network import state as st
from qagg.simulation.network.image import Memory
from qagg.simulation.network.structs import dtype

if TYPE_CHECKING:
    from qagg.simulation.network.layout import Layout


def record_type(layout: "Layout") -> np.dtype:
    """A job, with whatever else it may need in this network."""
    network, job = layout.network, dtype(st.Job)
    stations = [station for station in network.stations if isinstance(station, Station)]
    twinned = any(s.patience or s.discipline == "preemptive" for s in stations)
    if not (layout.moves.any_guarded or any("step" in vars(s) for s in layout.stations)):
        job = np.dtype(job.descr[: (job.names or ()).index("edge")])
    counts = {
        # On its way from some limits into others, a job holds slots of both.
        "slots": (st.Slot, 2 * max((limit.depth + 1 for limit in layout.moves.limits), default=0)),
        "stays": (st.Stay, max((region.depth for region in layout.moves.regions), default=0)),
        "splits": (st.Split, bool(network.forks)),
        "twins": (st.Job, twinned),
    }
    others = [(name, dtype(kind), (int(n),)) for name, (kind, n) in counts.items() if n]
    return np.dtype([("job", job), *others])


def add_jobs(memory: Memory, state: st.State, kind: np.dtype, count: int) -> np.ndarray:
    """Add so many jobs to the spare ones. The block that is returned must be kept."""
    block, parts = np.zeros(count, kind), kind.names or ()
    _link(memory, state, "spare_jobs", block["job"])
    memory[state, "spare"] += count
    for name in {"slots", "splits"}.intersection(parts):
        _link(memory, state, f"spare_{name}", block[name])
    if "stays" in parts:
        block["job"]["stays"] = _addresses(block["stays"][:, 0])
    if "twins" in parts:
        jobs, twins = block["job"], block["twins"][:, 0]
        jobs["twin"], twins["twin"] = _addresses(twins), _addresses(jobs)
    return block


def _link(memory: Memory, state: st.State, spare: str, records: Any) -> None:
    addresses = _addresses(records).ravel()
    records["next"] = np.append(addresses[1:], memory[state, spare]).reshape(records.shape)
    memory[state, spare] = addresses[0]


def _addresses(records: np.ndarray) -> np.ndarray:
    steps = np.indices(records.shape, sparse=True)
    return np.add(records.ctypes.data, sum(map(np.multiply, steps, records.strides)))
