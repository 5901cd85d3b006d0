"""Read a log as people save it.

A file becomes rows of text (`formats`), a header among them names the columns (`header`,
`columns`), the chosen columns are gathered (`cells`) and parsed (`times`), and each layout turns
them into events (`jobs`, `ciw`, `events`).
"""

from qagg.traces.log_file import LogFile
from qagg.traces.reading.cells import gather
from qagg.traces.reading.events import read_events
from qagg.traces.reading.formats import open_table
from qagg.traces.reading.jobs import read_jobs
from qagg.traces.reading.ledger import Ledger
from qagg.traces.recording import Recording


def read_log(log: LogFile) -> Recording:
    """The events of `log`. Raises InputError, naming the row, for whatever is in doubt."""
    ledger = Ledger(log)
    with open_table(ledger) as table:
        cells = gather(table, ledger)
    trace, seconds = (read_events if "kind" in cells.columns else read_jobs)(cells, ledger)
    ledger.note("Results are in seconds." if seconds else "Results are in the log's unit of time.")
    return Recording(trace, seconds, tuple(ledger.notes), tuple(ledger.doubts))
