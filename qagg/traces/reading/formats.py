"""Open a file of any supported type as a table of text. The content decides, not the name."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, cast

from qagg import checks
from qagg.traces.reading.binary import parquet_table, workbook_table
from qagg.traces.reading.ledger import Ledger
from qagg.traces.reading.table import Table
from qagg.traces.reading.text import text_table
from qagg.traces.recording import MAX_BYTES, MAX_DOCUMENT_BYTES

_GZIP, _PARQUET, _ZIP = b"\x1f\x8b", b"PAR1", b"PK\x03\x04"
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"%PDF": "a PDF document",
    b"SQLite format": "an SQLite database",
    b"ARROW1": "an Arrow file",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
    _GZIP: "gzipped twice",
}


@contextmanager
def open_table(ledger: Ledger) -> Iterator[Table]:
    """The log's header and rows, for as long as the file is open."""
    path = checks.file("model.file", ledger.log.file, MAX_BYTES)
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
            if _magic(stream).startswith(_GZIP):
                _check_declared_size(stream, ledger)
                stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))
            yield _table(stream, stack, ledger)
    except (OSError, EOFError, zlib.error) as error:
        rule = f"the file is damaged or cut short ({error})"
        raise ledger.error(rule, "Copy or export it again.") from None


def _table(stream: IO[bytes], stack: ExitStack, ledger: Ledger) -> Table:
    magic = _magic(stream)
    if magic.startswith(_ZIP):
        return workbook_table(_seekable(stream, ledger), stack, ledger)
    if ledger.log.sheet is not None:
        raise ledger.error("only an xlsx workbook has sheets", "Remove model.sheet.")
    if magic.startswith(_PARQUET):
        return parquet_table(_seekable(stream, ledger), ledger)
    for start, what in _UNSUPPORTED.items():
        if magic.startswith(start):
            remedy = "Save it as CSV, TSV, JSON Lines, Parquet or xlsx, gzipped if you like."
            raise ledger.error(f"the file is {what}", remedy)
    return text_table(stream, stack, ledger)


def _magic(stream: IO[bytes]) -> bytes:
    start = stream.read(16)
    stream.seek(0)
    return start


def _check_declared_size(stream: IO[bytes], ledger: Ledger) -> None:
    """A gzip file ends with its expanded size modulo 4 GiB; the readers also count as they go."""
    size = stream.seek(-4, io.SEEK_END)
    declared = int.from_bytes(stream.read(4), "little")
    stream.seek(0)
    # Deflate expands at most 1032 times, so a larger claim is the end of a file cut short.
    if MAX_BYTES < declared <= 1032 * size:
        what = f"the gzip file is cut short, or expands to {declared:,} bytes"
        raise ledger.too_large(what, MAX_BYTES)


def _seekable(stream: IO[bytes], ledger: Ledger) -> IO[bytes]:
    if not isinstance(stream, gzip.GzipFile):
        return stream
    content = stream.read(MAX_DOCUMENT_BYTES + 1)
    if len(content) > MAX_DOCUMENT_BYTES:
        raise ledger.too_large("the gzip file expands to too many bytes", MAX_DOCUMENT_BYTES)
    return io.BytesIO(content)
