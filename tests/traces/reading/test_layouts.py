"""Unfinished jobs, event logs and Ciw's records."""

import csv
import io

import ciw
import numpy as np
import pandas as pd
import pytest

from qagg.errors import InputError
from tests.traces.logs import read, times_of


@pytest.mark.parametrize("marker", ["", "NaN", "null", "Unknown", "-"])
def test_unfinished_jobs_stay_inside(marker, tmp_path):
    recording = read(tmp_path, f"arrival,departure\n0,2\n1,4\n3,{marker}")
    assert times_of(recording) == ([0, 1, 3], [2, 4])
    assert "until the end: row 4" in " ".join(recording.notes)
    assert not recording.doubts


def test_json_record_may_lack_its_departure(tmp_path):
    content = '{"arrival":3}\n{"arrival":0,"departure":2}\n{"Departure":4,"ARRIVAL":1}'
    assert times_of(read(tmp_path, content)) == ([0, 1, 3], [2, 4])


def test_job_that_never_leaves_is_doubted_and_can_be_dropped(tmp_path):
    content = "arrival,departure\n0,1\n1,\n50,51"
    lost, kept = read(tmp_path, content), read(tmp_path, content, unfinished="keep")
    assert "row 3" in lost.doubts[0] and "row 3" in kept.doubts[0]
    assert (len(lost.jobs), times_of(lost)) == (3, ([0, 50], [1, 51]))
    assert times_of(kept) == ([0, 1, 50], [1, 51])
    dropped = read(tmp_path, content, unfinished="drop")
    assert times_of(dropped) == ([0, 50], [1, 51])
    assert "Left out row 3" in " ".join(dropped.notes)


def test_durations_that_imply_a_crowd_are_doubted(tmp_path):
    content = "timestamp,duration\n" + "\n".join(f"{1715000000 + n},400" for n in range(50))
    assert "model.duration_unit=ms" in read(tmp_path, content).doubts[0]


def test_day_numbers_are_doubted_until_their_unit_is_set(tmp_path):
    content = "arrival,departure\n45400.5,45400.75\n45401.25,45401.75"
    assert "model.time_unit=d" in read(tmp_path, content).doubts[0]
    recording = read(tmp_path, content, time_unit="d")
    assert times_of(recording) == ([0, 64800], [21600, 108000])
    assert not recording.doubts


def test_ties_never_make_the_population_negative(tmp_path):
    trace = read(tmp_path, "arrival,departure\n0,1\n1,1\n1,1\n1,2").trace
    assert trace.steps.tolist() == [1, -1, 1, -1, 1, -1, 1, -1]


def test_event_log_may_begin_with_jobs_inside(tmp_path):
    content = "DEPARTURE 1 2\nARRIVAL 2 3\nDEPARTURE 3 1"
    recording = read(tmp_path, content)
    assert recording.trace.populations().tolist() == [2, 1, 0, 1, 2, 3]
    assert "model.initial" in recording.doubts[0]
    assert read(tmp_path, content, initial=5).trace.initial == (5,)
    with pytest.raises(InputError, match=r"model\.initial=1.*row 1.*Use 2 or more"):
        read(tmp_path, content, initial=1)


def test_population_column_is_not_taken_for_a_count(tmp_path):
    cycle = ["arrival,1", "arrival,2", "departure,1", "departure,0"]
    rows = [f"{time},{row}" for time, row in enumerate(cycle * 5)]
    assert len(read(tmp_path, "\n".join(["time,kind,n", *rows])).trace) == 20


@pytest.fixture(scope="module")
def simulation():
    """Two nodes with feedback, blocking, rejection, reneging and interrupted services."""
    ciw.seed(0)
    shifts = ciw.Schedule(numbers_of_servers=[1, 0], shift_end_dates=[9, 10], preemption="resume")
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1.0), ciw.dists.Exponential(0.3)],
        service_distributions=[ciw.dists.Exponential(1.5), ciw.dists.Exponential(2.0)],
        reneging_time_distributions=[ciw.dists.Exponential(0.2), None],
        routing=[[0.0, 0.8], [0.2, 0.0]],
        queue_capacities=[3, float("inf")],
        number_of_servers=[1, shifts],
    )
    run = ciw.Simulation(network, tracker=ciw.trackers.NodePopulation())
    run.simulate_until_max_time(300)
    return run


def assert_follows_ciw(trace, run, nodes):
    """The population between events is the one that Ciw's own tracker saw."""
    times, states = zip(*run.statetracker.history, strict=True)
    tracked = np.array(states)[:, [node - 1 for node in nodes]].sum(axis=1)
    lasting = np.diff(trace.times) > 1e-6
    middles = times[np.argmax(tracked > 0)] + (trace.times[1:] + trace.times[:-1])[lasting] / 2
    expected = tracked[np.searchsorted(times, middles) - 1]
    np.testing.assert_array_equal(trace.populations()[1:][lasting], expected)


@pytest.mark.parametrize(("node", "nodes"), [(None, [1, 2]), (1, [1]), ([2], [2])])
def test_ciw_records_give_ciws_own_population(simulation, node, nodes, tmp_path):
    frame = pd.DataFrame(simulation.get_all_records(include_incomplete=True))
    assert {"service", "rejection", "renege", "interrupted service"} <= set(frame.record_type)
    recording = read(tmp_path, frame.to_csv(), node=node)
    assert_follows_ciw(recording.trace, simulation, nodes)
    assert "Ciw's records" in " ".join(recording.notes)


def test_ciw_journey_is_one_job(simulation, tmp_path):
    frame = pd.DataFrame(simulation.get_all_records(include_incomplete=True))
    recording = read(tmp_path, frame.to_csv(index=False))
    admitted = frame[frame.record_type != "rejection"]
    assert len(times_of(recording)[0]) == admitted.id_number.nunique()
    assert f"Left out {len(frame) - len(admitted)} rows" in " ".join(recording.notes)


def test_ciw_records_need_no_header(simulation, tmp_path):
    records, content = simulation.get_all_records(), io.StringIO()
    csv.writer(content).writerows(records)
    with_header = read(tmp_path, pd.DataFrame(records).to_csv())
    assert times_of(read(tmp_path, content.getvalue())) == times_of(with_header)


def test_ciw_customer_bound_for_another_node_has_not_left(tmp_path):
    head = "id_number,node,arrival_date,exit_date,destination\n"
    content = head + "1,1,0,1,2\n1,2,1,3,-1\n2,1,2,4,2"
    assert times_of(read(tmp_path, content)) == ([0, 2], [3])
    assert times_of(read(tmp_path, content, node=1)) == ([0, 2], [1, 4])
    with pytest.raises(InputError, match=r"model\.node.*Choose from: 1, 2"):
        read(tmp_path, content, node=3)
    with pytest.raises(InputError, match=r"row 5.*two places.*several trials"):
        read(tmp_path, content + "\n1,1,0.5,0.7,-1")
