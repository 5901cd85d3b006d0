"""`qagg reproduce` counts what matches, and gives no reason that it does not have."""

import re

import pytest

from qagg.experiments.commands.reproduce import EXPERIMENTS
from qagg.experiments.config.plan import studies
from qagg.experiments.reporting import papers
from qagg.experiments.reporting.conjectures import conjectures
from qagg.experiments.reporting.scorecard import Scorecard
from qagg.experiments.reporting.section import Section
from qagg.experiments.reporting.text import power_text
from qagg.experiments.result import Result
from tests.driver import page_text

GROUPINGS = ("nodes", "pseudo-nodes", "coordinates", "look-back", "look-ahead")


def section(name, *jobs):
    return Section(name, [Result("", config, results) for config, results in jobs])


def likelihood_job(published):
    """Our band runs from 1e-500 to 1e-400."""
    ours = {"likelihood": "1.0e-450", "p05.log10_likelihood": -500, "p95.log10_likelihood": -400}
    return {"case": published}, ours | {"published.likelihood": published}


def counts(text, *words):
    """The numbers that follow these words on one line of a table."""
    pattern = r"\s+".join(map(re.escape, words)) + r"((?: +\d+)+)"
    return [int(number) for number in re.search(pattern, text)[1].split()]


def test_the_counts_of_the_values_that_the_papers_computed(qagg):
    finished = qagg("reproduce", "experiment=cram-throughput,tandem-exact", "workers=1")
    assert finished.status == 0, finished.err
    page = page_text((qagg.folder / "runs/reports/reproduce.html").read_text())
    for text in (finished.out, page):
        assert counts(text, "cross aggregation paper", "all") == [30 + 150, 180, 0, 0]
        assert counts(text, "IOHMM report", "all") == [37, 38, 1, 0]
        assert "slip in the report" in text
    assert "2.633036 (2.633055)" in page


def test_the_counts_of_the_values_that_came_from_one_trace(qagg):
    rows = ("experiment=iohmm-clip", "table=VII", "model.rates=[0.9,1.3],[1.8,1.3]")
    finished = qagg("reproduce", *rows, "workers=1")
    assert finished.status == 0, finished.err
    verdict = finished.out.partition("Verdict on each paper")[2]
    # The report's row with a first rate of 1.8 has a sixth of our population, for no known reason.
    assert counts(verdict, "population.queue2") == [2, 3, 0, 1]
    assert counts(verdict, "likelihood_start") == [2, 3, 0, 1]
    assert counts(verdict, "likelihood")[:2] in ([2, 3], [3, 3])
    # Its counts of 34 and 366 iterations are far outside anything that our stopping rule gives.
    matching, published, explained, _ = counts(verdict, "iterations")
    assert (matching + explained, published) == (3, 3)
    assert explained >= 2


def test_a_likelihood_too_small_for_a_float_is_judged_by_its_logarithm():
    jobs = map(likelihood_job, ("9.9e-501", "1.1e-500", "9.9e-401", "1.1e-400"))
    card = Scorecard([section("iohmm-clip", *jobs)])
    assert card.by_paper().rows == [["IOHMM report", "all", "2", "4", "1", "1"]]
    above, below = card.differences().rows
    assert below[3:] == ["1.0e-450 [1.0e-500, 1.0e-400] (9.9e-501)", "1"]
    assert above[4] == "unexplained"  # The printed update of B explains only a lower likelihood.


@pytest.mark.parametrize(("log10", "text"), [(-498.108, "7.8e-499"), (-2.001, "1.0e-2")])
def test_a_power_of_ten_is_rounded_as_a_whole(log10, text):
    assert power_text(log10) == text


def test_a_users_own_study_borrows_no_reason_from_a_paper():
    card = Scorecard([section("mine", likelihood_job("1e-600"))])
    assert card.by_paper().rows == [["mine", "all", "0", "1", "0", "1"]]


def test_what_cannot_be_compared_is_named_and_not_counted():
    lone = {"trace_noise_pct": 3.0, "excess": 5, "published.excess": 5}
    failed = Result("", {}, {"published.excess": 5}, error="it stalled")
    table = Scorecard([Section("mine", [Result("", {}, lone), failed])]).by_paper()
    assert table.rows == [["mine", "none to compare", "", "", "", ""]]
    assert ["training.repeats" in table.notes[0], "job failed" in table.notes[1]] == [True, True]


def test_the_verdict_says_that_the_hybrid_papers_plots_are_missing():
    errors = {"error_pct.response_time.batch": -8.0, "error_pct.response_time.interactive": 2.0}
    card = Scorecard([section("hybrid-arrivals", ({"aggregate": "routes"}, errors))])
    assert card.by_paper().rows[0][:2] == ["hybrid paper", "none to compare"]
    assert "we do not have those plots" in card.by_paper().notes[0]
    assert card.simulated().rows == [["hybrid-arrivals", "routes", "1", "5.0%", "8.0%"]]


def test_every_remark_concerns_a_published_value():
    names = ",".join(name for name in EXPERIMENTS if papers.paper_of(name))
    cases = [case for study in studies([f"experiment={names}"]) for case in study.cases]
    for remark in papers.REMARKS:
        values = ((case, key) for case in cases for key in case.get("published", ()))
        assert any(remark.concerns(case, key, remark.side) for case, key in values), remark.text


def test_beta_and_gamma_order_the_papers_own_twelve_cases_as_it_says(published):
    errors = {row["case"]: row for row in published("cram-throughput")}
    jobs = []
    for row in published("cram-indices"):
        job = {"model": "m", "case": row["case"]}
        job["aggregate.grouping"] = GROUPINGS[int(row["model"]) - 1]
        error = errors[row["case"]][f"error_pct_model{row['model']}"]
        found = {"error_pct.throughput": error, "beta": row["beta"], "gamma": row["gamma"]}
        jobs.append((job, {key: float(value) for key, value in found.items()}))
    (table,) = conjectures([section("cram-survey", *jobs)])
    assert [line[1:5] for line in table.rows] == [
        [index, "12", "100%", "100%"] for index in ("beta", "gamma")
    ]


def test_the_shares_of_lines_and_pairs_in_the_right_order():
    errors = {1: (-3, 2, -1), 2: (-5, 0.5, -4), 3: (0, 0, 0)}
    jobs = [
        (
            {"model": "m", "case": case, "aggregate.level": level},
            {"error_pct.throughput": error, "alpha": level / case, "beta": 1},
        )
        for case, line in errors.items()
        for level, error in enumerate(line, start=1)
    ]
    (table,) = conjectures([section("cram-survey-communication", *jobs)])
    # Line 3 has no order to get right. Line 2 has one of its three pairs wrong. Across lines,
    # two of nine pairs are right: lines 1 and 2 at levels 1 and 3. A constant orders nothing.
    assert table.rows == [
        ["m", "alpha", "2", "50%", "83%", "22%", "partly, on at least half of the lines"],
        ["m", "beta", "2", "0%", "0%", "0%", "no, on fewer than half of the lines"],
    ]


def test_reproduce_answers_the_conjectures_from_the_surveys(qagg):
    surveys = "experiment=cram-survey,cram-survey-production,cram-survey-communication"
    out = qagg("reproduce", surveys, "case=1,2", "workers=1").out
    for model, index in (("minimal", "gamma"), ("production", "beta"), ("communication", "alpha")):
        assert counts(out, f"{model}-blocking", index)[0] == 2
