import csv
import re
import shutil
import statistics
import subprocess
from html.parser import HTMLParser

import pytest

from tests.driver import page_text

GRID = ("-m", "model.jobs=2,3,4", "model.scv=1,4", "name=grid")
MARKUP = r"=1+1 <script>alert(1)</script> [a](http://b) | *c* \input{d} $e^2$ 100% & #_~ [bold]"


def report(qagg, name, suffix):
    finished = qagg("report", name, f"export=report{suffix}")
    assert finished.status == 0, finished.err
    return (qagg.folder / f"report{suffix}").read_text()


@pytest.fixture
def marked_up(qagg):
    """A stored sweep with markup in every place where users write text."""
    quoted = "'" + MARKUP + "'"
    study = f"""
name: {quoted}
description: {quoted}
sweep: {{cases: [{{case: {quoted}, model.jobs: 2}}, {{case: plain, model.jobs: 3}}]}}
layout:
  tables: [{{title: {quoted}, note: {quoted}, columns: [case, {{key: seconds, label: {quoted}}}]}}]
  plots: [{{title: {quoted}, note: {quoted}, x: case, y: population.queue2, x_label: {quoted}}}]
"""
    assert qagg.sweep(qagg.write("marked.yaml", study)).out.count(MARKUP) >= 3
    return lambda suffix: report(qagg, MARKUP, suffix)


class Elements(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def test_the_page_of_an_ad_hoc_sweep_is_whole_and_needs_no_other_file(qagg):
    rows = qagg.sweep(*GRID, "reference=simulation").rows
    assert qagg("report", "grid").status == 0
    page = (qagg.folder / "runs/reports/grid.html").read_text()
    text, elements = page_text(page), Elements(page).found
    for row in rows:
        assert f"{row['reference.population.queue2']:#.5g} ±" in text
    assert all(fact in text for fact in ("6 finished", "model.scv=1,4", "numba", "95% half-width"))
    sources = [a[key] for _, a in elements for key in ("src", "href") if key in a]
    assert sources
    assert all(source.startswith(("data:image/png", "#")) for source in sources)


def test_a_report_holds_every_sweep_of_its_experiment_once(qagg):
    qagg.sweep(*GRID)
    qagg.sweep("-m", "model.jobs=4,5", "model.scv=1", "name=grid", "rerun=true")
    rows = list(csv.DictReader(report(qagg, "grid", ".csv").splitlines()))
    points = sorted((int(row["model.jobs"]), int(row["model.scv"])) for row in rows)
    assert points == [(2, 1), (2, 4), (3, 1), (3, 4), (4, 1), (4, 4), (5, 1)]


def test_a_narrowed_run_does_not_narrow_the_report(qagg):
    qagg.sweep("experiment=cram-throughput", "case=1,2", "aggregate.grouping=nodes")
    qagg.sweep("experiment=cram-throughput", "case=1", "aggregate.grouping=nodes")
    text = report(qagg, "cram-throughput", ".md")
    assert re.findall(r"-\d\.\d\d \((\S+)\)", text) == ["-5.87", "-5.37"]


@pytest.mark.parametrize(
    ("name", "suffix"), [("markdown", ".md"), ("latex", ".tex"), ("csv", ".csv")]
)
def test_a_format_is_chosen_by_name_or_by_suffix(qagg, name, suffix):
    qagg.sweep(*GRID, f"name={name}")
    assert qagg("report", name, f"format={name}").status == 0
    assert (qagg.folder / f"runs/reports/{name}{suffix}").read_text() == report(qagg, name, suffix)


def test_a_title_says_that_its_rows_were_changed(qagg):
    row = ("experiment=cram-throughput", "case=1", "aggregate.grouping=nodes")
    assert "changed" not in qagg.sweep(*row, "seed=1").out
    assert "unit rates (changed: model.rates=2)" in qagg.sweep(*row, "model.rates=2").out


def test_a_csv_export_holds_the_numbers_in_full(qagg):
    rows = qagg.sweep(*GRID).rows
    assert qagg(*GRID, "export=rows.csv").status == 0
    read = list(csv.DictReader((qagg.folder / "rows.csv").read_text().splitlines()))
    for key in ("population.queue2", "error_pct.population.queue2"):
        assert [float(row[key]) for row in read] == [row[key] for row in rows]


def test_text_stays_text_in_html(marked_up):
    page = marked_up(".html")
    assert page_text(page).count(MARKUP) >= 7
    assert not {"script", "a"} & {tag for tag, _ in Elements(page).found}


def test_text_stays_text_in_markdown(marked_up):
    from markdown_it import MarkdownIt

    page = MarkdownIt().enable("table").render(marked_up(".md"))
    assert page_text(page).count(MARKUP) >= 6
    tags = [tag for tag, _ in Elements(page).found]
    assert not {"script", "a", "em"} & set(tags)
    assert tags.count("td") == 4


def test_a_formula_stays_text_in_a_spreadsheet(marked_up):
    first, second = csv.DictReader(marked_up(".csv").splitlines())
    assert (first["case"], second["case"]) == ("'" + MARKUP, "plain")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, to compile the tables")
def test_latex_compiles_with_text_as_text(qagg, marked_up):
    marked_up(".tex")
    qagg.sweep(*GRID, "reference=simulation")
    assert qagg(*GRID, "reference=simulation", "export=grid.tex").status == 0
    body = r"\input{report.tex}\input{grid.tex}"
    qagg.write(
        "paper.tex",
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}",
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


def test_a_summary_is_computed_over_its_groups(qagg):
    study = """
sweep: {grid: {model.scv: [0.5, 4], model.jobs: [2, 3, 9]}}
layout:
  tables:
    - group_by: model.scv
      columns:
        - {key: error_pct.population.queue2, statistic: mean_abs, digits: 6}
        - {key: error_pct.population.queue2, statistic: min, digits: 6}
        - {key: seed, statistic: count}
"""
    finished = qagg.sweep(qagg.write("summary.yaml", study))
    lines = [line.split() for line in finished.out.splitlines()]
    for scv in (0.5, 4):
        errors = [r["error_pct.population.queue2"] for r in finished.rows if r["model.scv"] == scv]
        mean = statistics.fmean(map(abs, errors))
        assert [str(scv), f"{mean:.6f}", f"{min(errors):.6f}", "3"] in lines


def test_jobs_that_a_table_does_not_tell_apart_are_all_shown(qagg):
    study = """
sweep: {grid: {model.jobs: [2, 3], model.scv: [1, 4]}}
layout:
  tables: [{columns: [seed], across: model.scv, cells: [{key: throughput.queue2, digits: 7}]}]
"""
    finished = qagg.sweep(qagg.write("pivot.yaml", study))
    assert all(f"{row['throughput.queue2']:.7f}" in finished.out for row in finished.rows)


def test_a_misspelt_key_in_a_layout_is_pointed_out(qagg):
    study = "layout: {plots: [{x: model.job, y: throughput.queue2}]}"
    assert "The layout uses model.job, which" in qagg.sweep(qagg.write("typo.yaml", study)).out


def test_the_scorecard_counts_what_matches_and_what_does_not(qagg):
    study = """
defaults: [{aggregate: none}]
model: {rates: [1, 1]}
sweep:
  cases:
    - {model.jobs: 1, published: {throughput.queue2: 0.5}}
    - {model.jobs: 2, published: {throughput.queue2: 0.666}}
    - {model.jobs: 3, published: {throughput.queue2: 0.752}}
"""
    finished = qagg(
        "reproduce", qagg.write("paper.yaml", study), "experiment=null", "export=all.md"
    )
    assert finished.status == 0, finished.err
    card = (qagg.folder / "all.md").read_text()
    assert "| paper | throughput.queue2 | last digit | 2 | 3 | 1 differ |" in card


def test_reproduce_scores_a_papers_table(qagg):
    finished = qagg("reproduce", "experiment=cram-throughput", "table=3", "workers=1")
    assert finished.status == 0, finished.err
    text = page_text((qagg.folder / "runs/reports/reproduce.html").read_text())
    assert re.search(r"error_pct.throughput\s*last digit\s*45\s*45\s*all match", text)
