"""The output folder that version 0.1 wrote in /study, with that version's own exports beside it.

It holds the study `variability`, a simulation with its cache entry, and the sweep `grid`, whose
third result the store refused, so that it waits in unlogged/.
"""

import json
import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from qagg.experiments.running.cache import Cache
from qagg.experiments.tracking.embedded import EmbeddedStore
from qagg.experiments.tracking.opening import open_store
from tests.driver import numbers, page_text
from tests.experiments.tracking.stores import runs_of

ARCHIVE = Path(__file__).parents[2] / "fixtures/release-0.1/store.tar.xz"
GRID = ("-m", "model.jobs=2,3,4")


@pytest.fixture(params=["in place", "moved"])
def release(request, qagg):
    shutil.rmtree("runs")
    with tarfile.open(ARCHIVE) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall()
    if request.param == "in place":
        with closing(sqlite3.connect("runs/mlflow.db")) as database, database:
            for table, path in (("runs", "artifact_uri"), ("experiments", "artifact_location")):
                change = f"UPDATE {table} SET {path} = replace({path}, 'file:///study', ?)"
                database.execute(change, (qagg.folder.as_uri(),))
    return qagg


def exported(name):
    return json.loads(Path(f"{name}.json").read_text())


def reported(qagg, name):
    assert qagg("report", name, "export=report.json").status == 0
    return exported("report")


def test_it_opens_whole_and_reports(release):
    before = Path("runs/mlflow.db").read_bytes()
    for name, stored in (("variability", 4), ("simulated", 1), ("grid", 2)):
        assert numbers(reported(release, name)) == numbers(exported(name)[:stored])
    release("report", "variability", "export=report.html")
    page = page_text(Path("report.html").read_text())
    assert "How wrong is a flow-equivalent" in page and "Error in the population" in page
    assert Path("runs/mlflow.db").read_bytes() == before
    (entry,) = Path("runs/cache").iterdir()
    reference, _ = Cache(Path("runs")).shared(entry.stem)
    simulated = exported("simulated")[0]["reference.population.queue2"]
    assert reference["values"]["population.queue2"] == simulated

    assert isinstance(open_store(release.folder / "runs"), EmbeddedStore)
    client = release.client()
    for row in exported("variability"):
        assert "result.json" in [file.path for file in client.list_artifacts(row["run_id"])]


def test_it_resumes_with_the_result_that_waited(release):
    (waiting,) = Path("runs/unlogged").iterdir()
    release.sweep(*GRID, "name=other")
    assert (waiting.exists(), len(runs_of(release.client(), "other"))) == (True, 3)

    rows = release.sweep(*GRID, "name=grid").rows
    assert not list(Path("runs/unlogged").rglob("*.json"))
    (run,) = [r for r in runs_of(release.client(), "grid") if waiting.stem in r.data.tags.values()]
    assert run.data.metrics["seconds"] == exported("grid")[2]["seconds"]
    # Other code has computed each job again, and the report shows each once.
    assert [row["run_id"] for row in reported(release, "grid")] == [row["run_id"] for row in rows]
    for old, new in zip(exported("grid"), rows, strict=True):
        assert new["population.queue2"] == pytest.approx(old["population.queue2"], rel=1e-9)


@pytest.mark.parametrize("release", ["moved"], indirect=True)
@pytest.mark.parametrize("swept_since", [False, True])
def test_its_layout_outlives_the_first_run_or_is_named_as_missing(release, swept_since):
    if swept_since:
        release.sweep("name=variability")
    first = exported("variability")[0]["run_id"]
    release.client().delete_run(first)
    shutil.rmtree(next(Path("runs/artifacts").glob(f"*/{first}")))
    report = release("report", "variability", "export=report.md")
    assert ("Error in the population" in Path("report.md").read_text()) == swept_since
    assert (report.status, "Missing: the layout" in report.err) == (
        1 - swept_since,
        not swept_since,
    )
