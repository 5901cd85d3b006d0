import numpy as np
import pytest

import qagg

USERS = {"terminals": 2, "think_time": 10, "demands": [1, 0.5, 0]}
BATCH = {"arrival_rate": 0.1, "demands": [2, 1, 3]}


@pytest.mark.parametrize("cpu_visits", [1.5, 10, 1000])
def test_the_demands_are_kept_at_any_number_of_visits(cpu_visits):
    model = qagg.hybrid(cpu_visits=cpu_visits, classes={"users": USERS, "batch": BATCH})
    assert list(model.index) == ["terminals", "cpu", "disk1", "disk2"]
    assert model.demands == pytest.approx(np.array([[10, 1, 0.5, 0], [0, 2, 1, 3]]))
    assert model.visits[:, 1] == pytest.approx(cpu_visits)


@pytest.mark.parametrize("absent", [None, USERS | {"terminals": 0}, BATCH | {"arrival_rate": 0}])
def test_a_class_with_no_jobs_is_left_out(absent):
    model = qagg.hybrid(classes={"absent": absent, "batch": BATCH})
    assert [job_class.name for job_class in model.classes] == ["batch"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"classes": {"users": USERS, "batch": BATCH | {"demands": [1, 1]}}},
            r"classes.batch.demands=\[1.0, 1.0\]: has length 2, but classes.users.demands has 3",
        ),
        ({"classes": {"both": USERS | BATCH}}, "classes.both.*or else arrival_rate"),
        ({"classes": {"users": USERS | {"demands": [0, 1]}}}, "classes.users.demands.*CPU"),
        ({"classes": {"users": USERS | {"think_time": 0}}}, "classes.users.think_time=0"),
        ({"classes": {"cpu": USERS}}, "cpu: the name is taken"),
        ({"classes": {"users": None}}, "no jobs"),
        ({"memory": 0}, "memory=0"),
        ({"cpu_visits": 1}, "cpu_visits=1"),
        ({"admission": "lifo"}, "admission=lifo"),
    ],
)
def test_a_mistake_is_named(settings, message):
    with pytest.raises(qagg.InputError, match=message):
        qagg.hybrid(**settings)
