"""What is ambiguous or impossible is named with its row and with a setting that resolves it."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qagg.errors import InputError, TooLargeError
from qagg.traces.log import Log
from qagg.traces.recording import MAX_BYTES, MAX_DOCUMENT_BYTES, MAX_ROWS
from tests.traces.logs import read, times_of

HEAD = "arrival,departure\n"
SKIP = {"bad_rows": "skip"}
# Content; words of the message; the settings that it leads to; the departures with those.
RESOLVED = {
    "day or month": (
        HEAD + "03/04/2024 23:59,04/04/2024 00:01",
        "row 2.*03/04/2024.*model.date_order=dmy or model.date_order=mdy",
        {"date_order": "dmy"},
        [120],
    ),
    "year or day": (
        HEAD + "24-04-13 23:59,24-04-14 00:01",
        "row 2.*model.date_order=ymd",
        {"date_order": "ymd"},
        [120],
    ),
    "both orders": (
        HEAD + "13/04/2024 10:00,13/04/2024 10:01\n04/14/2024 10:00,13/04/2024 10:02",
        "row 3.*04/14/2024.*model.date_order",
        SKIP,
        [60],
    ),
    "thousands or decimals": (
        "arrival;departure\n0;1,234\n1;2,500",
        "row 2.*1,234.*model.decimal",
        {"decimal": "comma"},
        [1.234, 2.5],
    ),
    "thousands points": (
        "arrival;departure\n0;987\n1;1.230",
        "row 3.*1.230.*model.decimal",
        {"decimal": "comma"},
        [987, 1230],
    ),
    "leaves before arriving": (
        "Title\n\n" + HEAD + "0,1\n\n5,4\n6,7",
        "row 6, the job leaves before it arrives.*model.bad_rows=skip",
        SKIP,
        [1, 7],
    ),
    "negative duration": ("arrival,duration\n0,1\n2,-1", "row 3.*leaves before", SKIP, [1]),
    "zero for unfinished": (
        HEAD + "1715000000,1715000002\n1715000001,1715000003\n1715000002,0",
        "row 4.*model.missing",
        {"missing": 0},
        [2, 3],
    ),
    "far future for unfinished": (
        HEAD + "2024-05-01,2024-05-02\n2024-05-02,9999-12-31",
        "row 3.*model.missing",
        {"missing": "9999-12-31"},
        [86400],
    ),
    "no arrival": (HEAD + "0,1\n,3", "row 3.*'arrival' has no value", SKIP, [1]),
    "spreadsheet error": (HEAD + "0,1\n#REF!,#REF!", "row 3.*#REF!", SKIP, [1]),
    "infinite": (HEAD + "0,1\n2,inf", "row 3.*'inf'", SKIP, [1]),
    "no such day": (HEAD + "2023-02-28,2023-03-01\n2023-02-29,2023-03-01", "row 3", SKIP, [86400]),
    "unquoted decimal comma": (HEAD + "0,1\n2,5,3,5\n4,5", "row 3.*more cells", SKIP, [1, 5]),
    "broken json": ('{"arrival":0,"departure":1}\n\n{"arrival":2,"dep', "row 3.*JSON", SKIP, [1]),
    "foreign json": ('{"arrival":0,"departure":1}\n{"level":"info"}', "row 2", SKIP, [1]),
    "two arrivals": (
        "created,received,end\n0,1,3",
        "'created' or 'received'.*model.arrival=",
        {"arrival": "received"},
        [2],
    ),
    "duration from the start": (
        "submit,start,elapsed\n0,1,3",
        "model.duration.*leave out the wait",
        {"duration": "elapsed"},
        [3],
    ),
    "duration beside epoch ms": (
        "arrival,duration\n1715000000000,250",
        "no unit.*model.duration_unit",
        {"duration_unit": "ms"},
        [0.25],
    ),
    "unit on the duration only": (
        "arrival,duration_ms\n5,250",
        "model.time_unit",
        {"time_unit": "s"},
        [0.25],
    ),
    "day numbers and seconds": (
        "arrival,duration\n45400.5,30\n45400.75,30",
        "model.time_unit and model.duration_unit",
        {"time_unit": "d", "duration_unit": "s"},
        [30, 21630],
    ),
    "hours or minutes": (
        "arrival,duration\n2024-05-01,01:30",
        "row 2.*model.duration_unit",
        {"duration_unit": "s"},
        [90],
    ),
    "offset on one side": (
        HEAD + "2024-05-01T10:00:00,2024-05-01T08:01:00Z",
        "row 2.*no time zone.*model.timezone",
        {"timezone": "Europe/Berlin"},
        [60],
    ),
    "unknown zone": (
        HEAD + "2024-05-01 10:00 IST,2024-05-01 04:31 UTC",
        "row 2.*model.timezone",
        {"timezone": "Asia/Kolkata"},
        [60],
    ),
    "zone by its full name": (
        HEAD + "31 mars 2024 01:59 Europe/Paris,31 mars 2024 03:01 Europe/Paris",
        "row 2.*model.timezone",
        {"timezone": "Europe/Paris"},
        [120],
    ),
    "response time as an instant": (
        "request_time,response_time\n" + "".join(f"{n},{n + 0.5}\n" for n in range(12)),
        "'response_time' rises in step.*model.departure",
        {"departure": "response_time"},
        [n + 0.5 for n in range(12)],
    ),
    "unknown kind": (
        "time,event\n0,arrival\n1,start\n2,departure",
        "row 3.*'start'.*model.arrival_kind",
        {"arrival_kind": "arrival", "departure_kind": "departure"},
        [2],
    ),
}
HOPELESS = {
    "empty": (b"", "empty"),
    "blank": ("\n\n", "no rows"),
    "header only": (HEAD, "no rows below the header"),
    "unknown columns": ("a,b\n1,2", "(?s)model.arrival.*1 'a': '1'.*2 'b': '2'"),
    "only service": ("arrival,service_time\n1,2", "model.departure"),
    "nobody leaves": (HEAD + "1,\n2,", "'departure' has no values"),
    "swapped": (HEAD + "2,1\n4,3", "name the right columns"),
    "open quote": ('arrival,departure,user\n0,1,"a\n2,3,b\n4,5,"c"\n6,7,d', "row 2, a quote"),
    "noise": (np.random.default_rng(0).bytes(5000), "does not hold text"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(100), "Excel"),
    "cut gzip": (gzip.compress((HEAD + "1,2\n" * 50).encode())[:-12], "cut short"),
    "cut parquet": (b"PAR1" + bytes(100), "not a sound Parquet"),
    "cut workbook": (b"PK\x03\x04" + bytes(100), "not a sound xlsx"),
    "deep json": ("[" * 100_000, "JSON is not valid"),
    "days without dates": (
        "start,end\n" + "".join(f"{h % 24}:00:00,{h % 24}:00:05\n" for h in range(30)),
        "row 26.*new day",
    ),
}


@pytest.mark.parametrize("case", RESOLVED)
def test_message_names_a_setting_that_resolves_it(case, tmp_path):
    content, message, remedy, departures = RESOLVED[case]
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
    recording = read(tmp_path, content, **remedy)
    assert times_of(recording)[1] == pytest.approx(departures)
    if remedy == SKIP:
        assert "Skipped row" in recording.doubts[0]


@pytest.mark.parametrize("case", HOPELESS)
def test_unusable_file_is_explained(case, tmp_path):
    content, message = HOPELESS[case]
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_misspelt_column_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match=r"model\.arrival=arival.*Did you mean arrival"):
        read(tmp_path, HEAD + "1,2", arrival="arival")


def test_row_numbers_hold_far_into_a_file(tmp_path):
    rows = [f"{n},{n + 1}" if n % 1000 else "" for n in range(10_000)]
    rows[9_500] = "7,x"
    with pytest.raises(InputError, match="row 9502,"):
        read(tmp_path, HEAD + "\n".join(rows))


def test_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "log.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(TooLargeError, match=f"{MAX_BYTES:,}"):
        Log(tmp_path / "log.csv").check()


def test_too_many_rows_are_refused_unparsed(tmp_path):
    content = gzip.compress(HEAD.encode() + b"1,2\n" * (MAX_ROWS + 1000), compresslevel=1)
    with pytest.raises(TooLargeError, match="too many rows"):
        read(tmp_path, content)


def test_gzip_that_declares_too_much_is_refused(tmp_path):
    content = gzip.compress(np.random.default_rng(0).bytes(3_000_000), compresslevel=1)
    with pytest.raises(TooLargeError, match="expands to"):
        read(tmp_path, content[:-4] + (MAX_BYTES + 1).to_bytes(4, "little"))


def test_workbook_that_declares_too_much_is_refused(tmp_path):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<worksheet/>")
        archive.filelist[0].file_size = MAX_DOCUMENT_BYTES + 1
    with pytest.raises(TooLargeError, match="expands to"):
        read(tmp_path, content.getvalue())


def test_parquet_with_too_many_rows_is_refused(tmp_path):
    column = np.zeros(MAX_ROWS + 1, bool)
    with pytest.raises(TooLargeError, match=f"{MAX_ROWS + 1:,} rows"):
        read(tmp_path, pd.DataFrame({"arrival": column}).to_parquet())


@pytest.mark.parametrize("content", [HEAD + "1," * 2**20, "ARRIVAL 1 1e12\nDEPARTURE 2 1"])
def test_endless_line_or_count_is_refused(content, tmp_path):
    with pytest.raises(TooLargeError):
        read(tmp_path, content)


CELLS = st.sampled_from(
    [
        *("", "0", "1", "-1", "2.5", "1,234", "1e400", "9" * 25, "nan", "x", '"', "12:30", "5 ms"),
        *("2024-05-01", "2024-05-01T10:00:00Z", "03/04/2024 25:00", "1715000000", "45400.5"),
        *("arrival", "departure", "Total", "#", "\0", "１２", "1 May 2024", "PT", ".", "0x10"),
    ]
)
HEADERS = st.sampled_from(
    ["arrival;departure", "ts;duration_ms", "end;duration", "time;kind;n", "date;start;end", ""]
)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(HEADERS, st.lists(st.lists(CELLS, min_size=2, max_size=3), max_size=5), st.booleans())
def test_any_cells_give_a_sound_trace_or_a_message(tmp_path, header, rows, skip):
    try:
        content = "\n".join([header, *map(";".join, rows)])
        trace = read(tmp_path, content, bad_rows="skip" if skip else "stop").trace
    except InputError as error:
        assert error.key.startswith("model.")
    else:
        assert np.isfinite(trace.times).all() and (np.diff(trace.times) >= 0).all()
        assert (trace.populations() + trace.steps >= 0).all()
