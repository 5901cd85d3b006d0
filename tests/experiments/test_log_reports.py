"""What the command line shows of a log, and how it keeps track of a log's files."""

import csv

from tests.traces.logs import mm1, save


def test_the_answer_comes_first_and_the_fit_stays_out_of_sight(qagg):
    save("log.csv", *mm1(4000))
    sweep = qagg.sweep("model=log", "model.file=log.csv", "model.load=1.2", "aggregate.phases=1")
    (row,), lines = sweep.rows, sweep.out.strip().splitlines()
    assert f"the mean response time is {row['response_time']:.3g}." in lines[0]
    assert "trust" in " ".join(lines[1:4]) and "repeating the training" in sweep.out
    assert "likelihood" in row and "likelihood" not in sweep.out


def test_text_from_a_log_stays_text(qagg):
    name = "=1+1<script>[red]\x1b[2J*a*"
    qagg.write("log.csv", f"from,{name},url\n0,1,{name}\n2,4,b")
    settings = ("model.arrival=1", "model.departure=2", "model.where.url=b", "aggregate=none")
    finished = qagg("model=log", "model.file=log.csv", *settings, "export=rows.csv")
    assert "<script>[red]" in finished.out and "\x1b[2J" not in finished.out
    for page in (*qagg.folder.glob("runs/sweeps/*/*/report.html"), *qagg.folder.rglob("table.md")):
        assert "script" in page.read_text() and "<script>" not in page.read_text()
    with (qagg.folder / "rows.csv").open() as lines:
        assert not any(cell.startswith("=") for row in csv.reader(lines) for cell in row)


def test_a_change_to_any_file_is_a_new_job(qagg):
    for seed, name in enumerate("abc"):
        save(f"{name}.csv", *mm1(300, seed=seed))
    job = ("model=log", "model.file=[a.csv,b.csv]", "model.test=c.csv", "aggregate.phases=1")
    assert qagg.sweep(*job).rows[0]["observed.jobs"] == 600
    assert qagg.sweep(*job).rows[0]["reused"]
    for name in "bc":
        save(f"{name}.csv", *mm1(200, seed=9))
        assert not qagg.sweep(*job).rows[0]["reused"]
    (study,) = {
        max(qagg.folder.glob("runs/sweeps/*/*/study.yaml"), key=lambda p: p.stat().st_mtime)
    }
    for name in "abc":
        (qagg.folder / f"{name}.csv").unlink()
    assert qagg.sweep(study).rows[0]["observed.jobs"] == 500
