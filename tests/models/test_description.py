"""Networks as users write them, and as they miswrite them."""

import pytest

import qagg
from qagg.models.distributions import Moments, as_phase_type
from qagg.models.service import service_time
from tests.models.systems import changed

SHOP = {
    "classes": {"users": {"jobs": 3}, "batch": {"arrival_rate": 0.1}},
    "stations": {
        "think": {"discipline": "delay", "service": {"mean": 5}},
        "cpu": {"discipline": "ps", "service": {"users": {"mean": 0.1}, "batch": {"rate": 2}}},
        "disk": {"service": {"mean": 0.2}},
    },
    "routing": {
        "users": {"cpu": {"disk": 0.75, "think": 0.25}, "disk": "cpu", "think": "cpu"},
        "batch": {"source": "cpu", "cpu": "exit"},
    },
}


def shop(changes):
    return changed(SHOP, changes)


def test_visits_count_from_the_delay_station_wherever_its_row_is():
    assert shop({}).classes[0].visits == pytest.approx({"think": 1, "cpu": 4, "disk": 3})
    found = qagg.solve(shop({"classes.users.jobs": 1, "classes.batch": None}))
    assert found["response_time.users"] == pytest.approx(4 * 0.1 + 3 * 0.2)


def test_a_home_that_is_a_queue_makes_the_response_time_a_whole_cycle():
    found = qagg.solve(shop({"classes.users.home": "cpu"}))
    assert found["throughput.users"] == pytest.approx(4 * found["throughput.think"])
    assert found["population.users"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"routing.users.cpu.disk": 0.7}, r"routing.users.cpu=.*sums to 0.95"),
        ({"routing.users.cpu.disk": -0.1}, r"routing.users.cpu.disk=-0.1"),
        ({"routing.users.disk": "cpuu"}, r"routing.users.disk=cpuu.*Did you mean cpu\?"),
        ({"routing.users.disk": None}, r"routing.users.cpu: leads to disk, which has no routing"),
        ({"routing.users.disk": "disk"}, r"routing.users.disk: jobs there never reach think"),
        ({"routing.users.cpu": "think"}, r"routing.users.disk: is unreachable"),
        ({"routing.users.disk": "exit"}, r"routing.users.disk: a closed class neither enters"),
        ({"routing.batch.cpu": "cpu"}, r"routing.batch: an open class must enter and leave"),
        ({"routing.batch": None}, r"routing.batch: is missing"),
        ({"routing.bath": {"cpu": "cpu"}}, r"routing.bath.*Did you mean batch\?"),
        ({"stations.tape": {"service": {"mean": 1}}}, r"stations.tape: is unreachable"),
        ({"stations.users": {"service": {"mean": 1}}}, r"users: the name is taken"),
        (
            {"stations.cpu.service.batch": None},
            r"stations.cpu.service: has no time for class batch",
        ),
        ({"stations.cpu.service.bach": {"mean": 1}}, r"stations.cpu.service.bach: no such class"),
        ({"stations.disk.service": 0.2}, r"stations.disk.service=0.2.*a mean or a rate"),
        ({"stations.disk.service.rate": 5}, r"stations.disk.service.*one of mean and rate"),
        ({"stations.disk.service.mean": -1}, r"stations.disk.service.mean=-1"),
        ({"stations.disk.service.scv": -1}, r"stations.disk.service.scv=-1"),
        ({"stations.disk.service.low": 1}, r"stations.disk.service.low=1: does not belong"),
        ({"stations.disk.server": 2}, r"stations.disk.server=2.*Did you mean servers\?"),
        ({"stations.disk.servers": 1.5}, r"stations.disk.servers=1.5"),
        ({"stations.disk.speeds": [1, 0]}, r"stations.disk.speeds.*item 2"),
        ({"stations.disk.discipline": "lifo"}, r"stations.disk.discipline=lifo.*fcfs, ps, delay"),
        ({"stations.think.servers": 2}, r"stations.think.discipline=delay"),
        ({"classes.users.arrival_rate": 1}, r"classes.users: needs exactly one"),
        ({"classes.users.jobs": 0}, r"classes.users.jobs=0"),
        ({"classes.users.home": "thnk"}, r"classes.users.home=thnk"),
        ({"submodel": ["dsk"]}, r"submodel.*dsk.*Did you mean disk\?"),
        ({"limit": {"stations": ["gpu"], "jobs": 2}}, r"limit.stations.*gpu"),
        ({"limit": {"stations": ["cpu"]}}, r"limit.jobs: is missing"),
        ({"limit": {"stations": ["cpu", "disk", "think"], "jobs": 3}}, r"limit.jobs=3.*at least 4"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(qagg.InputError, match=message):
        shop(changes)


@pytest.mark.parametrize("scv", [0.01, 0.1, 1 / 3, 0.3, 0.5, 0.99, 1, 1.01, 10, 1e4])
def test_the_phases_of_a_mean_and_an_scv_have_that_mean_and_scv(scv):
    phases = as_phase_type(Moments(2.5, scv))
    assert (phases.mean, phases.scv) == pytest.approx((2.5, scv))


@pytest.mark.parametrize(
    ("description", "mean", "scv"),
    [
        ({"rate": 4}, 0.25, 1),
        ({"distribution": "constant", "mean": 3}, 3, 0),
        ({"distribution": "lognormal", "rate": 2, "scv": 3}, 0.5, 3),
        ({"low": 0, "high": 6}, 3, 1 / 3),
        ({"samples": [1, 3]}, 2, 0.25),
        ({"initial": [1, 0], "generator": [[-2, 2], [0, -2]]}, 1, 0.5),
    ],
)
def test_each_form_of_service_time(description, mean, scv):
    time = service_time(description)
    assert (time.mean, time.scv) == pytest.approx((mean, scv))


@pytest.mark.parametrize(
    ("initial", "generator", "message"),
    [
        ([0.5, 0.4], [[-1, 0], [0, -1]], "sums to 0.9"),
        ([1, 0], [[-1, 1]], "2 by 2"),
        ([1, 0], [[-1, 2], [0, -1]], "sum to 0 or less"),
        ([1, 0], [[-1, 1], [1, -1]], "never ends"),
    ],
)
def test_a_bad_phase_type_is_refused(initial, generator, message):
    with pytest.raises(qagg.InputError, match=message):
        service_time({"initial": initial, "generator": generator})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_samples_are_read_from_a_file_as_people_save_it(tmp_path, encoding):
    path = tmp_path / "times.txt"
    path.write_bytes('# measured\r\nseconds\r\n1.5\r\n\r\n "2e0" # slow\r\n'.encode(encoding))
    assert service_time({"file": str(path)}).samples == (1.5, 2)


@pytest.mark.parametrize(
    ("text", "line"), [("1\n1,5\n", 2), ("1\n-2\n", 2), ("1\nnan\n", 2), ("NaN\n1\n", 1)]
)
def test_a_bad_sample_is_refused_with_its_line(tmp_path, text, line):
    (tmp_path / "times.txt").write_text(text)
    with pytest.raises(qagg.InputError, match=f"line {line} "):
        service_time({"file": str(tmp_path / "times.txt")})
