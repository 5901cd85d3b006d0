"""Local times across the nights on which clocks change."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from qagg.errors import InputError
from tests.traces.logs import read, times_of

CHANGES = [
    ("Europe/Berlin", datetime(2024, 3, 31, 1, tzinfo=UTC)),
    ("Europe/Berlin", datetime(2024, 10, 27, 1, tzinfo=UTC)),
    ("America/Denver", datetime(2024, 3, 10, 9, tzinfo=UTC)),
    ("America/Denver", datetime(2024, 11, 3, 8, tzinfo=UTC)),
]
ARRIVALS = list(range(0, 6 * 3600, 130))
EXPECTED = (ARRIVALS, [arrival + 200 for arrival in ARRIVALS])
HEAD = "arrival,departure\n"


def local_log(zone, change, pattern="%Y-%m-%d %H:%M:%S", order=1, durations=False):
    def local(seconds):
        moment = change + timedelta(hours=-3, seconds=seconds)
        return moment.astimezone(ZoneInfo(zone)).strftime(pattern)

    rows = [f"{local(a)},{200 if durations else local(a + 200)}" for a in ARRIVALS[::order]]
    return ("arrival,duration\n" if durations else HEAD) + "\n".join(rows)


@pytest.mark.parametrize(("zone", "change"), CHANGES)
@pytest.mark.parametrize("order", [1, -1])
def test_timezone_and_row_order_undo_the_change(zone, change, order, tmp_path):
    assert times_of(read(tmp_path, local_log(zone, change, order=order), timezone=zone)) == EXPECTED


@pytest.mark.parametrize(("zone", "change"), CHANGES)
@pytest.mark.parametrize("pattern", ["%Y-%m-%dT%H:%M:%S%z", "%d %b %Y %H:%M:%S %Z"])
def test_offsets_need_no_timezone(zone, change, pattern, tmp_path):
    assert times_of(read(tmp_path, local_log(zone, change, pattern))) == EXPECTED


@pytest.mark.parametrize(("zone", "change"), CHANGES)
@pytest.mark.parametrize("durations", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_change_without_a_timezone_is_noticed(zone, change, durations, order, tmp_path):
    with pytest.raises(InputError, match=r"row \d+.*model\.timezone"):
        read(tmp_path, local_log(zone, change, durations=durations, order=order))


@pytest.mark.parametrize(("zone", "change"), CHANGES)
def test_steady_clock_on_such_a_night_is_accepted(zone, change, tmp_path):
    assert times_of(read(tmp_path, local_log("UTC", change))) == EXPECTED


def test_skipped_hour_is_impossible(tmp_path):
    with pytest.raises(InputError, match=r"row 2.*never happened in Europe/Berlin"):
        read(tmp_path, HEAD + "2024-03-31 02:30,2024-03-31 04:00", timezone="Europe/Berlin")


def test_repeated_hour_that_order_cannot_place_takes_a_setting(tmp_path):
    content = HEAD + "2024-10-27 00:00,2024-10-27 00:10\n2024-10-27 01:00,2024-10-27 02:30"
    with pytest.raises(InputError, match=r"row 3.*came twice.*model\.repeated_hour"):
        read(tmp_path, content, timezone="Europe/Berlin")
    for which, hours in (("earlier", 2.5), ("later", 3.5)):
        recording = read(tmp_path, content, timezone="Europe/Berlin", repeated_hour=which)
        assert times_of(recording)[1][-1] == hours * 3600
