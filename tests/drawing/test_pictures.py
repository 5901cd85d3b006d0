"""Pictures say what the model is, and can be read."""

import io
import itertools
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from PIL import Image

import qagg
from qagg.drawing import shapes
from qagg.drawing.diagram import COLOURS, Symbol
from qagg.drawing.layout import layout_of
from qagg.drawing.picture import diagram_of, picture
from qagg.drawing.scene import scene_of
from qagg.drawing.shapes import Text
from qagg.models.random_networks import random_network

TIME = {"service": {"mean": 0.01}}


def everything(**changes):
    sections = {
        "classes": {"web": {"arrival_rate": 2}, "retry": {}, "staff": {"jobs": 3}},
        "stations": {
            "office": {"discipline": "delay", "service": {"mean": 5}},
            "app1": {"servers": 2, "capacity": 20, **TIME},
            **dict.fromkeys(("app2", "cache", "index"), TIME),
        },
        "forks": {"lookup": {"to": ["cache", "index"], "join": "merge", "tasks": [1, 3]}},
        "routing": {
            "web": {
                "source": {"shortest_queue": ["app1", "app2"]},
                **dict.fromkeys(("app1", "app2"), "lookup"),
                **dict.fromkeys(("cache", "index"), "merge"),
                "merge": {"exit": 0.9, "app1/retry": 0.1},
            },
            "retry": {"app1": "exit"},
            "staff": {"office": "app2", "app2": {"app2": 0.25, "office": 0.75}},
        },
        "limits": {"pool": {"stations": ["app1", "app2"], "jobs": 30}},
        "submodels": {"search": ["lookup", "cache", "index", "merge"]},
    }
    return qagg.network(**sections | changes)


def tiers(count=10, width=3):
    """Thirty stations, each of which leads to all of the next tier."""
    names = [[f"tier {tier} server {n}" for n in range(width)] for tier in range(count)]
    rows = [dict.fromkeys(tier, 1 / width) for tier in names] + ["exit"]
    routing = {name: rows[n + 1] for n, tier in enumerate(names) for name in tier}
    stations = dict.fromkeys(routing, TIME)
    return qagg.network({"c": {"arrival_rate": 1}}, stations, {"c": {"source": rows[0], **routing}})


def apart():
    routing = {"a": {"one": "two", "two": "one"}, "b": {"source": "three", "three": "exit"}}
    stations = dict.fromkeys(("one", "two", "three"), TIME)
    return qagg.network({"a": {"jobs": 1}, "b": {"arrival_rate": 1}}, stations, routing)


MODELS = {
    "everything": everything,
    "cutting regions": lambda: everything(submodels={"part": ["office", "app2"]}),
    "tiers": tiers,
    "apart": apart,
    "hybrid": qagg.hybrid,
    "one station": lambda: qagg.tandem(rates=[1]),
    "line": qagg.Line,
    **{
        f"{family} {n}": lambda family=family, n=n: random_network(family, n)
        for family in ("limited", "open")
        for n in range(3)
    },
}


def texts(drawing):
    return {element.text: element for element in fromstring(drawing.svg) if element.text}


def meet(first, second):
    """Whether two rectangles, each from top left to bottom right, share more than a side."""
    gaps = first[1] - second[0], second[1] - first[0]
    return min(min(gap.real, gap.imag) for gap in gaps) > 0.01


@pytest.mark.parametrize("name", MODELS)
def test_nothing_hides_a_label_and_the_flow_reads_from_left_to_right(name):
    model = MODELS[name]()
    diagram = diagram_of(model, {f"utilization.{s}": 0.5 for s in getattr(model, "index", ())})
    scene = scene_of(diagram, "title")
    boxes = [shapes.bounds([shape]) for shape in scene.shapes if isinstance(shape, Text)]
    assert not [pair for pair in itertools.combinations(boxes, 2) if meet(*pair)]
    first, last = shapes.bounds(scene.shapes)
    assert min(first.real, first.imag, (scene.size - last).real, (scene.size - last).imag) > 0

    layout = layout_of(diagram, 10)
    for arrow, route in zip(diagram.arrows, layout.routes, strict=True):
        forwards = layout.centres[arrow.tail].real < layout.centres[arrow.head].real
        assert forwards or route.backwards
        assert forwards or diagram.nodes[arrow.tail].symbol not in (Symbol.SOURCE, Symbol.FORK)
        assert route.points[1].real > route.points[0].real
        assert route.points[-1].real > route.points[-2].real
    for box, frame in zip(diagram.boxes, layout.frames, strict=True):
        assert {key for key, c in layout.centres.items() if meet((c, c), frame)} == box.nodes


def test_a_box_does_not_take_in_the_stations_between_its_own():
    rows = {"source": "a", "a": {"b": 0.5, "c": 0.5}, "b": "d", "c": "exit", "d": "exit"}
    pool = {"pool": {"stations": ["a", "d"], "jobs": 9}}
    stations = dict.fromkeys("abcd", TIME)
    model = qagg.network({"jobs": {"arrival_rate": 1}}, stations, {"jobs": rows}, limits=pool)
    layout = layout_of(diagram_of(model, {}), 10)
    assert {key for key, c in layout.centres.items() if meet((c, c), layout.frames[0])} == {
        "a",
        "d",
    }


def test_a_rare_way_back_does_not_pull_parallel_stations_apart():
    both = {"one": 0.5, "two": 0.5}
    rows = {"source": both, "one": "db", "two": "db", "db": {"exit": 0.9, "retry": 0.1}}
    stations = dict.fromkeys(("one", "two", "db", "retry"), TIME)
    model = qagg.network({"c": {"arrival_rate": 1}}, stations, {"c": rows | {"retry": both}})
    x = {key: centre.real for key, centre in layout_of(diagram_of(model, {}), 10).centres.items()}
    assert x["one"] == x["two"] < x["db"] < x["retry"]


def test_a_tree_has_no_crossing_in_whatever_order_it_is_written():
    order = np.random.default_rng(1).permutation(range(1, 32))
    rows = {f"s{n}": {f"s{2 * n}": 0.5, f"s{2 * n + 1}": 0.5} if n < 16 else "exit" for n in order}
    stations = dict.fromkeys(rows, TIME)
    model = qagg.network({"c": {"arrival_rate": 1}}, stations, {"c": rows | {"source": "s1"}})
    centres = layout_of(diagram_of(model, {}), 10).centres
    for level in (4, 8, 16):
        downwards = sorted(range(level, 2 * level), key=lambda n: centres[f"s{n}"].imag)
        parents = [centres[f"s{n // 2}"].imag for n in downwards]
        assert parents == sorted(parents)


def test_a_picture_names_every_part():
    shown = texts(qagg.draw(everything()))
    assert set(shown) >= {
        *("office", "app1", "2 servers", "capacity 20", "lookup", "3 tasks", "merge", "exit"),
        *("shortest", "0.9", "0.1 → retry", "0.25", "pool: at most 30 jobs", "search"),
        *("web: rate 2", "staff: 3 jobs"),
    }
    assert [shown[text].get("fill") for text in ("0.9", "retry", "0.25")] == list(COLOURS[:3])


@pytest.mark.parametrize(
    ("model", "shown"),
    [
        (qagg.tandem(jobs=1, rates=[3, 1]), {"25% busy", "75% busy", "bottleneck: queue2"}),
        (qagg.Line(capacities=[1, 1], rates=[1, 1]), {"67% busy", "minimal blocking"}),
    ],
)
def test_a_solved_model_shows_its_utilization(model, shown):
    assert set(texts(qagg.draw(model, qagg.solve(model)))) >= shown


def test_the_reduced_network_has_a_stand_in_with_the_odds_of_a_pass():
    reduced = diagram_of(everything(submodels={"back": ["app2"]}), {}, reduced=True)
    assert reduced.nodes["back"].symbol == Symbol.STAND_IN
    leaving = {arrow.head: arrow.labels for arrow in reduced.arrows if arrow.tail == "back"}
    assert leaving == {"lookup": [], "office": []}


def test_a_comparison_shows_both_networks():
    model = qagg.tandem(rates=[1, 2, 3], submodel=["queue1", "queue2"])
    shown = texts(qagg.draw(model, qagg.compare(model, qagg.Fes())))
    assert {"Whole network", "Reduced by fes", "for 2 stations", "queue1"} <= set(shown)


def test_a_picture_is_saved_as_svg_or_png_and_shows_in_a_notebook(tmp_path):
    drawing = qagg.draw(qagg.tandem())
    drawing.save(tmp_path / "a.svg")
    drawing.save(tmp_path / "a.PNG")
    assert (tmp_path / "a.svg").read_text() == drawing._repr_svg_()
    image = Image.open(io.BytesIO((tmp_path / "a.PNG").read_bytes()))
    assert image.width == pytest.approx(2 * int(fromstring(drawing.svg).get("width")[:-2]), abs=2)
    assert image.convert("L").getextrema()[0] < 80
    with pytest.raises(qagg.InputError, match=r"Choose from: \.svg, \.png"):
        drawing.save(tmp_path / "a.pdf")


def test_text_stays_text():
    diagram = diagram_of(qagg.tandem(), {})
    hostile = '</text><script>alert("&")</script>'
    diagram.legend[0] = diagram.legend[0]._replace(text=hostile)
    assert hostile in texts(picture(diagram))


def test_a_model_with_too_many_long_lines_is_refused():
    names = [f"s{n}" for n in range(160)]
    rows = {a: {b: 0.5, "exit": 0.5} for a, b in itertools.pairwise(names)}
    rows |= {"source": dict.fromkeys(names, 1 / len(names)), names[-1]: "exit"}
    model = qagg.network({"c": {"arrival_rate": 1}}, dict.fromkeys(names, TIME), {"c": rows})
    with pytest.raises(qagg.TooLargeError, match="limit of 20,000 places"):
        qagg.draw(model)
