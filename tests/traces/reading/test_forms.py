"""Every way of saving one log must give the same events."""

import gzip
import io
import json
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.traces.logs import read, times_of

START = datetime(2024, 5, 12, 22, 30)
_rng = np.random.default_rng(1)
# Milliseconds, with ties and a job of no duration. The log runs from the 12th into the 13th.
ARRIVALS = [0, 0, *np.cumsum(_rng.integers(1, 2400, 37) * 250).tolist()]
DURATIONS = [0, ARRIVALS[2], *(_rng.integers(1, 8000, 37) * 250).tolist()]
JOBS = [(a, a + d) for a, d in zip(ARRIVALS, DURATIONS, strict=True)]
EXPECTED = tuple(sorted(time / 1000 for time in times) for times in zip(*JOBS, strict=True))
EPOCH_MS = int(START.replace(tzinfo=UTC).timestamp()) * 1000


def moment(ms):
    return START + timedelta(milliseconds=ms)


def seconds(ms):
    return f"{ms / 1000:.2f}"


def iso(ms):
    return moment(ms).isoformat(timespec="milliseconds")


def dated(pattern):
    return lambda ms: moment(ms).strftime(pattern)


def zoned(zone):
    return lambda ms: moment(ms).replace(tzinfo=UTC).astimezone(zone(ms)).isoformat()


def table(spell=seconds, header="id,arrival,departure,user", sep=",", user="José", jobs=JOBS):
    rows = [sep.join([str(n), spell(a), spell(d), user]) for n, (a, d) in enumerate(jobs, start=1)]
    return "\n".join([header.replace(",", sep), *rows, ""])


def durations(header, spell_time, spell_duration, sep=","):
    return "\n".join([header, *(f"{spell_time(a)}{sep}{spell_duration(d - a)}" for a, d in JOBS)])


def events(header, line, kinds=("arrival", "departure")):
    both = sorted((job[side], side) for job in JOBS for side in (0, 1))
    rows = [line.format(time=ms / 1000, kind=kinds[side]) for ms, side in both]
    return "\n".join([header, *rows]).lstrip()


def records(spell=lambda ms: ms / 1000):
    return [{"arrival": spell(a), "departure": spell(d)} for a, d in JOBS]


def json_lines(items):
    return "\n".join(map(json.dumps, items))


def parquet(frame):
    return pd.DataFrame(frame).to_parquet()


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def grouped(ms, marks=",."):
    return f"{ms / 1000:,.2f}".translate(str.maketrans(",.", marks))


def clock(ms):
    return str(timedelta(milliseconds=ms))


CLEAN = table()
SHEET = [["arrival", "departure"], *([moment(a), moment(d)] for a, d in JOBS)]
FORMS = {
    "csv": CLEAN,
    "tsv": table(sep="\t"),
    "semicolons": table(sep=";"),
    "bars": table(sep=" | "),
    "aligned with spaces": table(sep="   "),
    "gzip": gzip.compress(CLEAN.encode()),
    "byte-order mark": table(header="arrival_id,arrival,departure,user").encode("utf-8-sig"),
    "utf-16": table(sep="\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "cp1251": table(user="Пётр").encode("cp1251"),
    "cp932": table(user="表示").encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "line break in a cell": table(user='"two\nlines"'),
    "quoted": table(lambda ms: f'"{seconds(ms)}"', '"id", "arrival", "departure", "user"'),
    "decimal commas": table(lambda ms: seconds(ms).replace(".", ","), sep=";"),
    "quoted decimal commas": table(lambda ms: f'"{seconds(ms)}"'.replace(".", ",")),
    "thousands commas": table(lambda ms: f'"{grouped(ms)}"'),
    "thousands points": table(lambda ms: grouped(ms, ".,"), sep=";"),
    "thousands spaces": table(lambda ms: grouped(ms, "\xa0,"), sep=";").encode("cp1252"),
    "exponents": table(lambda ms: f"{ms / 1000:.10E}"),
    "negative times": table(lambda ms: seconds(ms - 9_000_000)),
    "upper case": table(header="ID,ARRIVALTIME,DEPARTURE_TIME,USER"),
    "words": table(header="Job, Arrived At , Finished At ,User"),
    "camel case": table(header="id,startTime,endTime,user"),
    "title": "Arrival and departure log\nExported:,2024-05-14\n\n" + CLEAN,
    "separator line": "sep=;\n" + table(sep=";"),
    "group names": ",arrival,departure,\n" + table(header="id,arrival time,departure time,user"),
    "comments": "# arrival, departure\n" + CLEAN + "# the end, at 12\n",
    "blank rows": CLEAN.replace("\n5,", "\n\n   \n,,,\n5,") + "\n\n",
    "repeated header": CLEAN.replace("\n5,", "\nid,arrival,departure,user\n5,"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "total": CLEAN + "Total,212345.5,252345.5,\nAverage,5444.7,6470.4,\n",
    "total under a name": CLEAN + ",212345.5,252345.5,Total\n",
    "unsorted": table(jobs=[JOBS[n] for n in _rng.permutation(len(JOBS))]),
    "iso": table(iso),
    "iso with z": table(lambda ms: iso(ms) + "Z"),
    "mixed offsets": table(zoned(lambda ms: timezone(timedelta(minutes=ms % 7 * 90 - 300)))),
    "zone name": table(lambda ms: iso(ms).replace("T", " ") + " CEST"),
    "comma before milliseconds": table(lambda ms: iso(ms).replace(".", ","), sep="\t"),
    "day first": table(dated("%d/%m/%Y %H:%M:%S.%f")),
    "month first": table(dated("%m/%d/%Y %I:%M:%S.%f %p")),
    "dots": table(dated("%d.%m.%y %H:%M:%S.%f")),
    "year first": table(dated("%Y/%m/%d %H:%M:%S.%f")),
    "month name": table(dated("%a, %d %b %Y %H:%M:%S.%f GMT"), sep=";"),
    "month name first": table(dated("%B %d, %Y %I:%M:%S.%f %p"), sep=";"),
    "month name in german": table(dated("%d. Mai %Y %H:%M:%S.%f")),
    "web server": table(dated("[%d/%b/%Y:%H:%M:%S.%f +0200]")),
    "ctime": table(dated("%a %b %d %H:%M:%S.%f %Y")),
    "compact": table(dated("%Y%m%dT%H%M%S.%fZ")),
    "digits only": table(dated("%Y%m%d%H%M%S.%f")),
    "epoch seconds": table(lambda ms: seconds(EPOCH_MS + ms)),
    "epoch milliseconds": table(lambda ms: str(EPOCH_MS + ms)),
    "epoch microseconds": table(lambda ms: f"{EPOCH_MS + ms}000"),
    "epoch nanoseconds": table(lambda ms: f"{EPOCH_MS + ms}000001"),
    "unit in the header": table(str, "id,arrival_ms,departure (ms),user"),
    "row of units": table(str, "id,arrival,departure,user\n,[ms],[ms],"),
    "duration": durations("arrival,duration", seconds, seconds),
    "duration in ms": durations("timestamp,latencyMs", iso, str),
    "duration in words": durations("Arrival,Response time in milliseconds", iso, str),
    "epoch ms, duration s": durations("ts,elapsed_s", lambda ms: EPOCH_MS + ms, seconds),
    "units in cells": durations(
        "start,took", iso, lambda d: f"{d} ms" if d % 500 else f"{d / 1e3}s"
    ),
    "duration as a clock": durations("arrival,duration", iso, clock),
    "pandas duration": durations("arrival,duration", iso, lambda ms: pd.Timedelta(ms, "ms")),
    "lettered duration": durations(
        "in_time,took", iso, lambda d: f"PT{d // 60000}M{d % 60000 / 1e3}S"
    ),
    "departure and duration": "end,duration\n"
    + "\n".join(f"{d / 1e3},{(d - a) / 1e3}" for a, d in JOBS),
    "date and times of day": "date,start,end\n"
    + "\n".join(f"{iso(a)[:10]},{iso(a)[11:]},{iso(d)[11:]}" for a, d in JOBS),
    "dates beside times": "start date,start time,end date,end time\n"
    + "\n".join(f"{iso(a)},{iso(d)}".replace("T", ",") for a, d in JOBS),
    "start beside submit": "start_time,submit_time,run_time,end_time\n"
    + "\n".join(f"{iso(d)},{iso(a)},0,{iso(d)}" for a, d in JOBS),
    "status columns": "timestamp,response,completed,latency\n"
    + "\n".join(f"{iso(a)},200,1,{seconds(d - a)}" for a, d in JOBS),
    "report lines": events("", "{kind} {time:.24E} 1", ("ARRIVAL", "DEPARTURE")),
    "report lines with dots": events("...", "{kind} {time} 1", ("Arrival", "departure")) + "\n...",
    "events": events("time,kind", "{time},{kind}"),
    "events without a header": events("", "{time},{kind}"),
    "events in other words": events("Event;Timestamp", "{kind};{time}", ("START", "End")),
    "events as signs": events("t,type", "{time},{kind}", ("+1", "-1")),
    "events with a duration": events("time,what,latency", "{time},{kind},7"),
    "json lines": json_lines(records()),
    "json lines gzipped": gzip.compress(json_lines(records(iso)).encode("utf-8-sig")),
    "json nested": json_lines({"id": 1, "job": record} for record in records()),
    "json array": json.dumps(records(), indent=2),
    "json array in a code fence": f"```json\n// jobs\n{json.dumps(records(), indent=2)}\n```\n",
    "parquet": parquet(records()),
    "parquet gzipped": gzip.compress(parquet(records(iso))),
    "parquet timestamps": parquet(records(moment)),
    "parquet zones": parquet(records(lambda ms: moment(ms).replace(tzinfo=ZoneInfo("Asia/Tokyo")))),
    "parquet durations": parquet(
        [{"arrival": moment(a), "duration": moment(d) - moment(a), "tags": [1]} for a, d in JOBS]
    ),
    "xlsx": workbook(SHEET),
    "xlsx numbers": workbook([SHEET[0], *([a / 1000, d / 1000] for a, d in JOBS)]),
    "xlsx with notes": workbook([["Read me"]], [["Log"], [], *([None, *row] for row in SHEET)]),
    "xlsx durations": workbook([["start", "duration"], *([a, d - a] for a, d in SHEET[1:])]),
    "day numbers beside dates": "arrival,departure\n"
    + "\n".join(f"{25569 + (EPOCH_MS + a) / 864e5:.10f},{iso(d)}" for a, d in JOBS),
}
WITH_SETTINGS = {
    "named": (table(header="id,von,BIS,user"), {"arrival": "Von", "departure": "bis"}),
    "named in a code page": (
        table(header="id,приход,уход,user", user="x").encode("cp1251"),
        {"arrival": "приход", "departure": "уход"},
    ),
    "kinds in a code page that resembles utf-8": (
        events("time,kind", "{time},{kind}", ("九广精", "exit")).encode("gbk"),
        {"arrival_kind": "九广精", "departure_kind": "exit"},
    ),
    "zone by its full name": (
        table(lambda ms: iso(ms) + " America/Los_Angeles"),
        {"timezone": "America/Los_Angeles"},
    ),
    "no header": (table(header=""), {"arrival": 2, "departure": 3}),
    "minutes": (table(lambda ms: repr(ms / 60000)), {"time_unit": "min"}),
    "duration unit": (durations("arrival,duration", iso, str), {"duration_unit": "ms"}),
    "second sheet": (workbook(SHEET[:9], SHEET), {"sheet": 2}),
    "own kinds": (
        events("wann,was", "{time},{kind}", ("rein", "raus")) + "\n5,warten",
        {"time": "wann", "kind": "was", "arrival_kind": "rein", "departure_kind": "RAUS"},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_result(form, tmp_path):
    recording = read(tmp_path, FORMS[form])
    assert times_of(recording) == EXPECTED
    assert recording.trace.steps.tolist() == read(tmp_path, CLEAN).trace.steps.tolist()
    assert not recording.doubts


@pytest.mark.parametrize("form", WITH_SETTINGS)
def test_settings_give_the_clean_result(form, tmp_path):
    content, settings = WITH_SETTINGS[form]
    np.testing.assert_allclose(times_of(read(tmp_path, content, **settings)), EXPECTED, atol=1e-9)


@pytest.mark.parametrize(
    ("form", "told"),
    [
        ("title", "2 rows (1, 2) above the table"),
        ("total", "2 rows (41, 42) at the foot"),
        ("repeated header", "row 6: remarks or repeated headers"),
        ("start beside submit", "arrival from 'submit_time', departure from 'end_time'"),
        ("epoch milliseconds", "ms since 1970"),
        ("month first", "order mdy"),
        ("cp1252", "not UTF-8"),
    ],
)
def test_notes_tell_what_was_assumed_or_passed_over(form, told, tmp_path):
    assert told in " ".join(read(tmp_path, FORMS[form]).notes)
