"""Parquet files and xlsx workbooks as rows of text."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from qagg import checks
from qagg.errors import InputError, QaggError
from qagg.traces.reading.columns import UNREAD, same
from qagg.traces.reading.header import find_header
from qagg.traces.reading.layout import layout_of
from qagg.traces.reading.ledger import Ledger, quoted
from qagg.traces.reading.table import HEAD_ROWS, Header, Row, Table
from qagg.traces.recording import MAX_BYTES, MAX_DOCUMENT_BYTES, MAX_ROWS

_SHEET_ROWS = 2**20
_BATCH = 4096


def parquet_table(stream: IO[bytes], ledger: Ledger) -> Table:
    """The table in a Parquet file. Columns that are not needed stay unread."""
    from pyarrow import parquet

    with _damage_reported("Parquet file", ledger):
        file = parquet.ParquetFile(stream)
        names = tuple(file.schema_arrow.names)
    if file.metadata.num_rows > MAX_ROWS:
        raise ledger.too_large(f"the file has {file.metadata.num_rows:,} rows", MAX_ROWS)
    header = Header(names, above=0, sample=_parquet_sample(file, names, ledger))
    roles = layout_of(header, ledger.log).roles
    needed = {names[index] for indices in roles.values() for index in indices}
    ledger.container = "Parquet"
    return Table(header, _parquet_rows(file, names, needed, ledger, _BATCH))


def _parquet_sample(file: Any, names: Row, ledger: Ledger) -> list[Row]:
    """The first rows of the columns of plain types, whose content decides their role."""
    kinds = (
        pa.types.is_string,
        pa.types.is_large_string,
        pa.types.is_dictionary,
        pa.types.is_boolean,
        pa.types.is_integer,
        pa.types.is_floating,
    )
    texts = {field.name for field in file.schema_arrow if any(kind(field.type) for kind in kinds)}
    return list(islice(_parquet_rows(file, names, texts, ledger, HEAD_ROWS), HEAD_ROWS))


def _parquet_rows(
    file: Any, names: Row, needed: set[str], ledger: Ledger, rows: int
) -> Iterator[Row]:
    size = 0
    with _damage_reported("Parquet file", ledger):
        for batch in file.iter_batches(rows, columns=sorted(needed), use_threads=False):
            if (size := size + batch.nbytes) > MAX_BYTES:
                raise ledger.too_large("the columns expand to too many bytes", MAX_BYTES)
            # The filler keeps a row whose needed cells are all null from passing for a blank one.
            filler = [UNREAD] * len(batch)
            columns = [_texts(batch[name]) if name in needed else filler for name in names]
            yield from zip(*columns, strict=True)


def _texts(column: pa.Array) -> list[str]:
    suffix = ""
    if pa.types.is_duration(column.type):
        column, suffix = column.cast(pa.int64()), column.type.unit
    elif pa.types.is_timestamp(column.type) and column.type.tz:
        column, suffix = column.cast(pa.timestamp(column.type.unit)), "Z"
    text = pc.binary_join_element_wise(column.cast(pa.string()), suffix, "")
    return list(text.fill_null("").to_numpy(zero_copy_only=False))


def workbook_table(stream: IO[bytes], stack: ExitStack, ledger: Ledger) -> Table:
    """The table on the chosen sheet, or on the only sheet that holds a log."""
    import openpyxl

    # openpyxl warns about styles and extensions that it ignores, and none bears on the values.
    stack.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))
    with _damage_reported("xlsx workbook", ledger):
        size = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
        if size > MAX_DOCUMENT_BYTES:
            raise ledger.too_large(f"the workbook expands to {size:,} bytes", MAX_DOCUMENT_BYTES)
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    stack.callback(book.close)
    tables = {sheet.title: _sheet_table(sheet, ledger) for sheet in _sheets(book, ledger)}
    titles = [title for title, table in tables.items() if table.header.known]
    if len(titles) > 1:
        rule = f"several sheets hold a log: {', '.join(map(quoted, titles))}"
        raise ledger.error(rule, "Choose one with model.sheet.")
    if not tables:
        raise ledger.error("the workbook has no sheet", "Check the file.")
    title = titles[0] if titles else max(tables, key=lambda key: len(tables[key].header.names))
    ledger.container = f"a workbook, from the sheet {quoted(title)}"
    return tables[title]


def _sheets(book: Any, ledger: Ledger) -> list[Any]:
    wanted, sheets = ledger.log.sheet, list(book.worksheets)
    if wanted is None:
        return sheets
    found = [sheet for sheet in sheets if same(sheet.title, wanted)]
    if not found and isinstance(wanted, int):
        found = sheets[wanted - 1 : wanted]
    if not found:
        remedy = checks.suggestion(wanted, [sheet.title for sheet in sheets])
        raise InputError("model.sheet", "the workbook has no such sheet", remedy, wanted)
    return found[:1]


def _sheet_table(sheet: Any, ledger: Ledger) -> Table:
    rows = _sheet_rows(sheet, ledger)
    head = list(islice(rows, HEAD_ROWS))
    header = find_header(head, ledger.log)
    # A cell cannot slip into another column here, so remarks beside the table are harmless.
    width = len(header.names)
    body = ([*row, *[""] * width][:width] for row in chain(head[header.above :], rows))
    return Table(header, body)


def _sheet_rows(sheet: Any, ledger: Ledger) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare too small a range, which would hide rows.
    with _damage_reported("xlsx workbook", ledger):
        for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
            if number > _SHEET_ROWS:
                raise ledger.too_large("the sheet has too many rows", _SHEET_ROWS)
            yield [_cell_text(value) for value in row]


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()!r}s"
    if isinstance(value, float):
        # With an exponent, a stored 1.234 cannot be taken for a typed thousand.
        return f"{value!r}e0" if "." in repr(value)[-4:-3] else repr(value)
    return "" if value is None else str(value)


@contextmanager
def _damage_reported(what: str, ledger: Ledger) -> Iterator[None]:
    """Both libraries answer a damaged file with errors of many types."""
    try:
        yield
    except (QaggError, MemoryError):
        raise
    except Exception as error:
        rule = f"the file is not a sound {what} ({quoted(str(error))})"
        raise ledger.error(rule, "Export it again, or save it as CSV.") from None
