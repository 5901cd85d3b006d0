"""`qagg draw`, and the diagrams in reports."""

from pathlib import Path

import pytest

from tests.driver import page_text

WEB = Path(__file__).parents[2] / "examples" / "web-service.yaml"
SWITCHING = """
defaults: [{override /model: network}]
model:
  classes: {first: {arrival_rate: 1}, again: {}}
  stations: {desk: {discipline: ps, service: {mean: 0.25}}}
  routing: {first: {source: desk, desk: desk/again}, again: {desk: exit}}
"""


def report(qagg, *arguments):
    qagg.sweep(*arguments, "name=drawn")
    assert qagg("report", "drawn").status == 0
    page = (qagg.folder / "runs/reports/drawn.html").read_text()
    return page.count("<svg"), page_text(page)


def test_a_study_is_solved_and_drawn_and_nothing_is_recorded(qagg):
    assert "web-service.svg" in qagg("draw", WEB).out
    assert "bottleneck: " in (qagg.folder / "runs/drawings/web-service.svg").read_text()
    assert qagg("draw", WEB, "reference=none", "export=out/web.png").status == 0
    assert (qagg.folder / "out/web.png").read_bytes().startswith(b"\x89PNG")
    assert qagg.statuses() == []


def test_an_overloaded_model_is_drawn_with_the_reason(qagg):
    finished = qagg("draw", WEB, "model.classes.requests.arrival_rate=1,999", "export=web.svg")
    assert "last of the study's 2 jobs" in finished.err
    assert "unstable" in finished.err
    assert "rate 999" in (qagg.folder / "web.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["export=picture.pdf"], ".svg, .png"),
        (["model.jobs=0"], "model.jobs=0"),
        (["model=log", f"model.file={WEB.with_name('requests.csv')}"], "no stations to draw"),
    ],
)
def test_what_cannot_be_drawn_is_explained(qagg, arguments, cause):
    assert cause in qagg.refusal("draw", *arguments)


def test_a_report_has_the_reduced_network_beside_the_whole_one(qagg):
    count, text = report(qagg, "-m", "aggregate=fes,none", "model.jobs=1", "model.rates=[3,1]")
    assert count == 2
    assert "Reduced by fes" in text
    assert (text.count("75% busy"), text.count("25% busy")) == (2, 1)


def test_a_report_draws_a_class_that_has_no_keys(qagg):
    count, text = report(qagg, qagg.write("switching.yaml", SWITCHING))
    assert count == 1
    assert "→ again" in text
    assert "50% busy" in text
