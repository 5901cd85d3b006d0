"""JMVA's models give the values of product-form theory."""

import pytest

import qagg
from tests.jmt.files import jmva

CENTRAL_SERVER = {
    "Users": ("delaystation", {"jobs": (4, 1)}),
    "CPU": ("listation", {"jobs": (0.1, 10)}),
    "Disk": ("listation", {"jobs": (0.25, 8)}),
    "Tape": ("listation", {"jobs": (3, 0)}),
}


def test_two_jobs_by_mean_value_analysis_done_here(saved):
    with pytest.warns(UserWarning, match="passes 'CPU', 'Disk' once.*no jobs: 'Tape'"):
        measures = qagg.solve(qagg.load_jmt(saved(jmva({"jobs": 2}, CENTRAL_SERVER))))
    cpu, disk = 1 * (1 + 1 / 7), 2 * (1 + 2 / 7)
    assert measures["residence_time.Disk"] == pytest.approx(disk)
    assert measures["response_time.jobs"] == pytest.approx(cpu + disk)
    assert measures["throughput.jobs"] == pytest.approx(2 / (4 + cpu + disk))


def test_load_dependent_times_equal_two_servers(saved):
    def throughput(station):
        stations = {"Users": CENTRAL_SERVER["Users"], "Pool": station}
        return qagg.solve(qagg.load_jmt(saved(jmva({"jobs": 4}, stations))))["throughput.jobs"]

    by_load = throughput(("ldstation", {"jobs": ("2;1;1;1", 1)}))
    assert by_load == pytest.approx(throughput(("listation", {"jobs": (2, 1)}, 2)))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('population="1"', 'population="1" priority="2"', "priorities are left out"),
        ("</model>", '<blockingRegion name="Pool"/></model>', "no regions: 'Pool'"),
        (
            "</parameters>",
            '<ReferenceStation><Class name="a" refStation="CPU"/></ReferenceStation></parameters>',
            "'a' by the visit to 'CPU': the class's throughput there is 3 times",
        ),
    ],
)
def test_what_the_network_does_not_show_is_said(imported, old, new, said):
    text = jmva({"a": 1, "b": 2}, {"CPU": ("listation", dict.fromkeys("ab", (0.5, 3)))})
    assert said not in " ".join(imported(text).changes)
    assert said in " ".join(imported(text.replace(old, new)).changes)


def test_saved_solutions_get_our_keys(imported):
    stations = {"CPU": ("listation", {"jobs": (0.1, 4)})}
    values = {"Throughput": 8, "Residence time": 2, "Queue length": 4, "Utilization": 0.8}
    found = imported(jmva({"jobs": 2.0}, stations, solutions=[{("CPU", "jobs"): values}]))
    ours = qagg.solve(qagg.network(**found.model))
    assert list(found.cases[0].saved) == found.measures
    assert len(found.measures) == 5
    for key, saved in found.cases[0].saved.items():
        assert saved.value == pytest.approx(ours[key]), key


@pytest.mark.parametrize(
    ("analysis", "expected"),
    [
        ({"type": "Number of Customers", "className": "a", "values": "5"}, (5, 2, 0.1, 1.5)),
        ({"type": "Customer Numbers", "values": "1.5"}, (6, 3, 0.1, 1.5)),
        ({"type": "Population Mix", "className": "a", "values": "0.5"}, (3, 3, 0.1, 1.5)),
        ({"type": "Arrival Rates", "values": "2"}, (4, 2, 0.2, 1.5)),
        ({"type": "Service Demands", "stationName": "CPU", "values": "2"}, (4, 2, 0.1, 3)),
        (
            {"type": "Service Demands", "stationName": "CPU", "className": "a", "values": "2"},
            (4, 2, 0.1, 2),
        ),
    ],
)
def test_a_step_of_a_what_if_analysis(imported, analysis, expected):
    stations = {"CPU": ("listation", dict.fromkeys("abc", (0.5, 3)))}
    (case,) = imported(jmva({"a": 4, "b": 2, "c": 0.1}, stations, analysis)).cases
    a, b, c = case.model["classes"].values()
    demand = case.model["stations"]["CPU"]["service"]["a"]["mean"]
    assert (a["jobs"], b["jobs"], c["arrival_rate"], demand) == expected


@pytest.mark.parametrize(
    ("station", "cause"),
    [
        (("prioritystation", {"jobs": (1, 1)}), "'CPU': a station of the kind 'prioritystation'"),
        (("listation", {"jobs": ("$S1", 1)}), "'CPU': a service time is '$S1'"),
        (("listation", {"jobs": (-1, 1)}), "below 0"),
        (("listation", {"other": (1, 1)}), "have 0 entries for the class 'jobs'"),
        (("listation", {"jobs": (0, 1)}), "'jobs': a class with no demand"),
    ],
)
def test_a_broken_station_is_refused(refusal, station, cause):
    assert cause in refusal(jmva({"jobs": 2}, {"CPU": station}))
