"""The output of `hey -o csv`."""

from typing import ClassVar

import numpy as np

from qagg.traces.jobs import Sessions
from qagg.traces.log_file import LogFile
from qagg.traces.reading.columns import UnknownColumnError
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import Header
from qagg.traces.reading.tools.base import CLIENT_FAILURE, Columns, Format, Settings, has

# Both columns have four decimals, so a request may seem to overlap its worker's next by this much.
_ROUNDING = 1.5e-4


class Hey(Format):
    name, title = "hey", "hey's results"
    columns: ClassVar = {"status": ("status-code",)}
    failure = CLIENT_FAILURE
    load_test, loop = True, "closed"

    def has_columns(self, header: Header) -> bool:
        return has(header, "response-time", "DNS+dialup")

    def settings(self, header: Header, log: LogFile) -> Settings:
        if not has(header, "offset"):
            remedy = "Use a version of hey that writes the column `offset`."
            raise UnknownColumnError("model.file", "hey's results do not say when", remedy)
        columns = {"arrival": "offset", "duration": "response-time"}
        return {**columns, "time_unit": "s", "duration_unit": "s"}

    def select(self, columns: Columns, ledger: Ledger) -> None:
        ledger.note("hey writes no row for a request that got no reply.")

    def workers(self, arrivals: np.ndarray, departures: np.ndarray) -> Sessions:
        """hey's workers all run from the start to the end, and each has one request at a time."""
        departures = np.fmax(arrivals, departures)
        workers = Sessions(arrivals, np.maximum(departures - _ROUNDING, arrivals)).peak()
        # The last requests of the workers end at different times.
        return Sessions(np.sort(arrivals)[:workers], np.sort(departures)[len(arrivals) - workers :])
