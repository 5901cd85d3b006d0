"""What a file asks for gets our key for the same quantity, and only then JMT's value beside it."""

import pytest

from tests.jmt.files import Jsim, single_queue


def closed(**more):
    model = Jsim(users=(2, "Think"), **more).delay("Think", ["CPU"], 1)
    return model.queue("CPU", ["Think"], 2, kind="PSServer")


def switching():
    model = Jsim(x="Source", y="ClassSwitch").source("Source", ["Switch"], {"x": 0.1}).sink()
    return model.switch("Switch", ["Queue"], {"x": {"x": 1, "y": 1}}).queue("Queue", ["Sink"], 1)


def blocking():
    model = Jsim(jobs="Source").source("Source", ["A"], 0.1).queue("A", ["B"], 1).sink()
    return model.queue("B", ["Sink"], 1, size=1, full="BAS blocking")


@pytest.mark.parametrize(
    ("model", "measure", "key"),
    [
        (single_queue(), ("Queue Length", "Queue", "jobs"), "population.Queue"),
        (single_queue(), ("Queue Time", "Queue"), "wait.Queue"),
        (single_queue(), ("System Response Time",), "response_time.jobs"),
        (single_queue(), ("Throughput per Sink", "Sink"), "throughput.jobs"),
        (single_queue(size=2), ("System Drop Rate",), "drop_rate.jobs"),
        (closed(), ("System Response Time",), "cycle_time.users"),
        (closed(), ("Queue Time", "CPU"), "wait.CPU"),
        (closed(), ("Utilization", "Think"), "population.Think"),
        (
            closed(others=(1, "Think")),
            ("Residence Time", "CPU", "others"),
            "residence_time.CPU.others",
        ),
        (closed(others=(1, "Think")), ("System Throughput",), "throughput"),
        (switching(), ("Response Time", "Queue", "y"), "response_time.Queue.y"),
        (switching(), ("System Response Time",), "response_time.x"),
        (blocking(), ("Effective Utilization", "A"), "utilization.A"),
    ],
)
def test_a_measure_with_an_equal(imported, model, measure, key):
    found = imported(model.measure(*measure, saved=[0.25]))
    assert found.measures == [key]
    assert found.cases[0].saved == {key: (0.25, (0.2425, 0.2575))}
    assert not found.remarks


@pytest.mark.parametrize(
    ("model", "measure", "keys"),
    [
        (closed(), ("System Number of Customers",), ["population.users"]),
        (closed(b=(1, "Think")), ("System Response Time",), ["cycle_time.users", "cycle_time.b"]),
        (switching(), ("System Throughput", "", "y"), ["throughput.x"]),
        (blocking(), ("Utilization", "A"), ["utilization.A", "blocked.A"]),
        (single_queue(size=2), ("Arrival Rate", "Queue"), ["throughput.Queue", "drop_rate.Queue"]),
        (blocking(), ("Response Time", "B"), ["response_time.B"]),
        (single_queue(), ("System Power",), []),
        (switching(), ("Throughput", "Switch"), []),
    ],
)
def test_a_measure_without_an_equal_gets_a_remark_and_no_saved_value(
    imported, model, measure, keys
):
    found = imported(model.measure(*measure, saved=[0.25]))
    assert (found.measures, found.cases[0].saved) == (keys, {})
    assert measure[0].removeprefix("System ") in found.remarks[0]


def test_results_of_another_sweep_are_left_out_aloud(imported):
    model = single_queue().measure("Utilization", "Queue", saved=[0.5, 0.6, 0.7])
    found = imported(model.what_if("ArrivalRate", Class="jobs", To=0.7, Steps=2))
    assert [case.saved for case in found.cases] == [{}, {}]
    assert "for other steps" in found.remarks[0]


def test_results_for_a_station_that_is_gone_are_said_to_be_old(imported):
    model = single_queue().measure("System Throughput", saved=[0.4])
    model.measure("Utilization", "Disk", saved=[0.4])
    model.sim.remove(model.sim.findall("measure")[-1])
    found = imported(model)
    assert list(found.cases[0].saved) == found.measures == ["throughput.jobs"]
    (remark,) = found.remarks
    assert "older than the model, which has no 'Disk'" in remark
