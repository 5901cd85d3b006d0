"""What reading a log gives, and the limits on a log's size."""

from dataclasses import dataclass

from qagg.traces.jobs import Jobs, Sessions
from qagg.traces.trace import Trace

# Bytes of a log, on disk and again after gzip's expansion.
MAX_BYTES = 2 * 10**9
# Bytes of what must be parsed whole: an expanded workbook, or a single JSON document.
MAX_DOCUMENT_BYTES = 5 * 10**8
MAX_LINE_BYTES = 2**20
MAX_ROWS = 2 * 10**7
MAX_EVENTS = 2 * MAX_ROWS


@dataclass(frozen=True, eq=False)
class Recording:
    """The events of a log.

    Attributes:
        trace: The events, timed from the first. At a tied time departures come first, as far as
            there are jobs to leave.
        seconds: Whether times are known to be in seconds; if not, they keep the file's unit.
        notes: Sentences on how the file was read.
        doubts: Sentences on what may have been misread, and the settings that would decide.
        jobs: The jobs one by one, on the trace's clock, with those whose departure was lost.
        loop: When the users of a closed loop were active; None if the traffic is open.
        tick: The step of a clock so coarse that jobs were spread within it; otherwise 0.
        format: The format's name.
    """

    trace: Trace
    seconds: bool
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    jobs: Jobs
    loop: Sessions | None = None
    tick: float = 0.0
    format: str = "table"
