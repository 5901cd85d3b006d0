import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qagg.traces.log import Log
from qagg.traces.trace import Trace
from qagg.traces.writing import write_trace
from tests.traces.logs import assert_same, read, times_of

# Gaps and durations in milliseconds, often 0 so that times tie.
SPANS = st.one_of(st.integers(0, 3), st.integers(0, 10**6))
JOBS = st.lists(st.tuples(SPANS, SPANS), min_size=2, max_size=40)
SPELLINGS = {
    "seconds": lambda ms: ms / 1000 + 1e-4,
    "epoch": lambda ms: ms + 1_715_000_000_000,
    "dates": lambda ms: pd.Timestamp("2024-05-14") + pd.to_timedelta(ms, unit="ms"),
}
SAVERS = {
    "csv": lambda frame: frame.to_csv(index=False).encode(),
    "european": lambda frame: frame.to_csv(sep=";", decimal=",").encode("utf-16"),
    "tsv": lambda frame: gzip.compress(frame.to_csv(sep="\t").encode()),
    "json": lambda frame: frame.to_json(orient="records", lines=True, date_format="iso").encode(),
    "parquet": lambda frame: frame.to_parquet(),
}


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(JOBS, st.sampled_from(list(SPELLINGS)), st.sampled_from(list(SAVERS)), st.integers(0, 99))
def test_jobs_survive_saving_reading_writing_and_reading(tmp_path, jobs, spelling, saver, seed):
    gaps, durations = np.array(jobs).T
    arrivals = np.cumsum(gaps) - gaps[0]
    spell = SPELLINGS[spelling]
    frame = pd.DataFrame({"arrival": spell(arrivals), "departure": spell(arrivals + durations)})
    recording = read(tmp_path, SAVERS[saver](frame.sample(frac=1, random_state=seed)))
    expected = (arrivals / 1000, np.sort(arrivals + durations) / 1000)
    np.testing.assert_array_equal(times_of(recording), expected)
    path = tmp_path / f"written{len(list(tmp_path.iterdir()))}"
    write_trace(recording.trace, path)
    assert_same(Log(path).read().trace, recording.trace)
    trace = recording.trace
    kinds = np.where(trace.steps > 0, "ARRIVAL", "DEPARTURE")
    lines = [f"{kind} {time:.24E} 1" for kind, time in zip(kinds, trace.times, strict=True)]
    assert_same(read(tmp_path, "\n".join(lines)).trace, trace)


@pytest.mark.parametrize(
    ("decimals", "rows"), [(None, "1.0,1.5\n2.0,\n"), (2, "1.00,1.50\n2.00,\n")]
)
def test_jobs_inside_at_either_end_are_written(decimals, rows, tmp_path):
    trace = Trace(np.array([1.5, 2.0]), np.array([-1, 1], np.int8), 1.0, 3.0, (1,))
    write_trace(trace, tmp_path / "log", decimals)
    assert (tmp_path / "log").read_text() == "arrival,departure\n" + rows
