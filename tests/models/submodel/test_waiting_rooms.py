import pytest

import qagg
from qagg.models.submodel import with_waiting_rooms
from tests.aggregates.submodels import BESIDE, INSIDE, loop, time


def blocked_tasks():
    return loop(
        {"a": time(0.4, capacity=1), "b": time(0.5)},
        {"think": "split", "a": "meet", "b": "meet", "meet": "think"},
        forks={"split": {"to": ["a", "b"], "join": "meet"}},
        submodel=["a"],
    )


@pytest.mark.parametrize(
    "build",
    [
        INSIDE["blocking at the entry"],
        INSIDE["bounded shortest queue"],
        BESIDE["blocked after a delay"],
        blocked_tasks,
    ],
)
def test_a_waiting_room_changes_only_where_blocked_jobs_are_counted(build):
    model = build()
    rearranged, moved = with_waiting_rooms(model)
    assert len(rearranged.stations) == len(model.stations) + 1
    before, after = qagg.solve(model, "exact"), qagg.solve(rearranged, "exact")
    names = [name for name in ("users", *model.index) if name not in moved]
    keys = [f"{measure}.{name}" for name in names for measure in ("throughput", "population")]
    assert [after[key] for key in keys] == pytest.approx([before[key] for key in keys])


def test_the_populations_that_a_waiting_room_changes_are_left_out():
    found = qagg.compare(INSIDE["blocking at the entry"](), qagg.Fes(), "none").answer
    assert {"throughput.submodel", "population.users", "population.c"} <= set(found.values)
    assert {"population.submodel", "population.think", "wait.think"}.isdisjoint(found.values)
