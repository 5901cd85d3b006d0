"""Disciplines, capacities and regions are translated, or refused by name."""

import pytest

import qagg
from tests.jmt.files import Jsim, array, plain, section, single_queue, strategy, time


def two_classes(priorities=(), service=4, **queue):
    model = Jsim(priorities, x="Source", y="Source").source("Source", ["Queue"], 0.1)
    return model.queue("Queue", ["Sink"], service, **queue).sink()


def sharing(kind, **weights):
    kinds = array("PSStrategy", "PSStrategy", {c: strategy(kind) for c in weights})
    numbers = array("Double", "serviceWeights", {c: plain(w=w)[0] for c, w in weights.items()})
    return two_classes(kind="PSServer", more=[kinds, numbers])


def closed(jobs=3, **queue):
    return (
        Jsim(jobs=(jobs, "Think"))
        .delay("Think", ["Queue"], 1)
        .queue("Queue", ["Think"], 1, **queue)
    )


@pytest.mark.parametrize(
    ("model", "discipline"),
    [
        (two_classes(order="HeadStrategy"), "lcfs"),
        (two_classes(order="RandStrategy"), "random"),
        (two_classes({"x": 2}, order="TailStrategy"), "fcfs"),
        (two_classes({"x": 2}, order="TailStrategyPriority"), "priority"),
        (two_classes(order="HeadStrategyPriority"), "lcfs"),
        (
            two_classes({"x": 2}, order="FCFSPRStrategyPriority", kind="PreemptiveServer"),
            "preemptive",
        ),
        (two_classes(order="SEPTStrategy"), "fcfs"),
        (sharing("EPSStrategy", x=1, y=5), "ps"),
        (sharing("DPSStrategy", x=2, y=2), "ps"),
    ],
)
def test_a_discipline(saved, model, discipline):
    network = qagg.load_jmt(saved(model))
    assert network.station("Queue").discipline == discipline
    assert network.classes[0].priority == 2 * (discipline in ("priority", "preemptive"))


@pytest.mark.parametrize(("order", "first"), [("SEPTStrategy", "y"), ("LEPTStrategy", "x")])
def test_an_order_by_mean_time_is_one_by_priority(imported, refusal, order, first):
    model = Jsim(x="Source", y="Source").source("Source", ["A"], 0.1).sink()
    model.queue("A", ["B"], {"x": 1, "y": 2}, order=order)
    found = imported(model.queue("B", ["Sink"], {"x": 3, "y": 4}, order=order)).model
    assert [name for name, c in found["classes"].items() if c.get("priority")] == [first]
    model.links.append(("B", "C"))
    message = refusal(model.queue("C", ["Sink"], {"x": 4, "y": 3}, order=order))
    assert "stations rank the classes differently" in message


def test_a_blocked_job_that_jmt_would_move_on_is_noted(imported):
    model = Jsim(jobs="Source").source("Source", ["A"], 0.1).queue("A", ["B"], 1, size=2).sink()
    found = imported(model.queue("B", ["Sink"], 1, size=1, full="BAS blocking"))
    assert "A blocked job keeps its place at 'A'" in found.changes[0]


@pytest.mark.parametrize(
    ("model", "room", "limits"),
    [
        (single_queue(size=3), {"capacity": 3, "when_full": "drop"}, None),
        (closed(size=2, full="BAS blocking"), {"capacity": 2, "when_full": "block"}, None),
        (closed(size=3), {"capacity": 3, "when_full": "drop"}, None),
        (single_queue(size=3, full="waiting queue"), {}, None),
        (
            single_queue(size=3, full="waiting queue", kind="PSServer"),
            {},
            {"Queue limit": {"stations": ["Queue"], "jobs": 3}},
        ),
    ],
)
def test_a_full_station(imported, model, room, limits):
    found = imported(model).model
    station = found["stations"]["Queue"]
    assert {key: station[key] for key in station.keys() & {"capacity", "when_full"}} == room
    assert found.get("limits") == limits


def test_a_blocked_source_holds_two_jobs_and_says_so(imported):
    found = imported(single_queue(size=3, full="BAS blocking"))
    assert found.model["stations"]["Source"]["capacity"] == 2
    assert "'Source' can be blocked" in found.changes[-1]


def test_reneging_is_patience(saved):
    patience = time("DeterministicDistr", "Reneging", t=2)
    station = qagg.load_jmt(saved(single_queue(patience=patience))).station("Queue")
    assert station.patience["jobs"].mean == 2


@pytest.mark.parametrize(
    ("bounds", "limits"),
    [
        ({}, []),
        ({"jobs": 4}, [{"jobs": 4}]),
        ({"jobs": 4, "drops": "xy"}, [{"jobs": 4, "when_full": "drop"}]),
        ({"jobs": 4, "by_class": {"x": 4}}, [{"jobs": 4}]),
        ({"jobs": 4, "by_class": {"x": 1, "y": 3}}, [{"jobs": {"x": 1, "y": 3}}]),
        ({"jobs": 4, "by_class": {"x": 1}}, [{"jobs": {"x": 1}}, {"jobs": 4}]),
        (
            {"by_class": {"x": 1, "y": 2}, "drops": "y"},
            [{"jobs": {"y": 2}, "when_full": "drop"}, {"jobs": {"x": 1}}],
        ),
    ],
)
def test_a_region(imported, bounds, limits):
    found = imported(two_classes().region("Pool", ["Queue"], **bounds)).model
    assert list(found.get("limits", {}).values()) == [{"stations": ["Queue"]} | x for x in limits]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (two_classes(order="SJFStrategy"), "'Queue': the discipline 'SJF'"),
        (two_classes({"x": 1}, order="HeadStrategyPriority"), "the discipline 'LCFS priority'"),
        (two_classes(order={"x": "HeadStrategy"}), "a discipline that differs between classes"),
        (sharing("DPSStrategy", x=1, y=2), "the discipline 'DPS'"),
        (sharing("GPSStrategy", x=1, y=1), "the discipline 'GPS'"),
        (two_classes(kind="GatedPollingServer"), "a polling server"),
        (two_classes(size=2, full="retrial"), "the rule 'retrial'"),
        (two_classes(size=2, full={"x": "BAS blocking"}), "differs between classes"),
        (two_classes(more=plain(warpDrive=1)), "the parameter 'warpDrive'"),
        (two_classes(patience="Balking"), "'Balking'"),
        (closed(size=2), "'Queue': it drops closed jobs"),
        (closed().region("Pool", ["Queue"], 2, drops=["jobs"]), "'Pool': it drops closed jobs"),
        (two_classes({"x": 1}).region("Pool", ["Queue"], 2), "admits jobs by priority"),
        (two_classes().region("Pool", ["Queue"], 2, drops="x"), "drops some classes"),
    ],
)
def test_what_qagg_lacks_is_refused_by_name(refusal, model, cause):
    assert cause in refusal(model)


def test_one_message_names_every_node_and_feature(refusal):
    model = Jsim(jobs="Source").source("Source", ["P1"], "$RATE").sink()
    for name, target in (("P1", "P2"), ("P2", "Queue")):
        model.node(name, [target], *map(section, ("Storage", "ServiceTunnel", "Linkage")))
    model.queue("Queue", ["Sink"], time("ChiSquare", freedom=2), order="LJFStrategy")
    assert set(refusal(model).splitlines()[1:-1]) == {
        "  'P1', 'P2': a place of a Petri net.",
        "  'Queue': the discipline 'LJF'.",
        "  'Queue': the distribution 'ChiSquare'.",
        "  'Source': lambda is '$RATE', which is not a number. "
        "Fill in a template's placeholders first.",
    }
