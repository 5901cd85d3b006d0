"""Stores that someone else made, and real servers on loopback."""

import http.client
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from qagg.experiments.tracking import ui
from tests.driver import free_port

PASSWORD = "s3cr3t-Pw"


def plain_database(empty_database, path):
    """An empty store as plain MLflow leaves it, without the seconds that its migrations take."""
    path.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(empty_database, path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA application_id = 0")
        database.execute(
            "UPDATE experiments SET artifact_location = ?", (f"{path.parent}/mlruns/0",)
        )
    return path


def add_own_work(client, experiment, folder):
    """A run with an artifact, a logged model and a registered one. Returns the run's id."""
    found = client.get_experiment_by_name(experiment)
    place = str(folder / "elsewhere")
    number = found.experiment_id if found else client.create_experiment(experiment, place)
    run_id = client.create_run(number, start_time=1, tags={"chapter": "3"}).info.run_id
    client.log_metric(run_id, "loss", 0.5)
    client.log_text(run_id, "months of work", "notes.txt")
    model = client.create_logged_model(number, "classifier", run_id)
    client.create_registered_model(f"best-{run_id}")
    client.create_model_version(f"best-{run_id}", model.artifact_location, run_id)
    return run_id


def all_rows(uri):
    """Every row of every table."""
    from sqlalchemy import NullPool, create_engine, inspect, text

    with create_engine(uri, poolclass=NullPool).connect() as database:
        return {
            (table, repr(row))
            for table in inspect(database).get_table_names()
            for row in database.execute(text(f'SELECT * FROM "{table}"'))
        }


def runs_of(client, name):
    """Deleted ones too."""
    return client.search_runs([client.get_experiment_by_name(name).experiment_id], run_view_type=3)


def assert_whole(client, name, rows):
    """The experiment has exactly one finished run for each row, with all that belongs to it."""
    runs = {run.info.run_id: run for run in runs_of(client, name) if "qagg.job" in run.data.tags}
    assert sorted(runs) == sorted(row["run_id"] for row in rows)
    for row in rows:
        run = runs[row["run_id"]]
        assert run.info.status == "FINISHED"
        assert run.data.params["model.jobs"] == str(row["model.jobs"])
        assert run.data.metrics["population.queue2"] == row["population.queue2"]
        sizes = {file.path: file.file_size for file in client.list_artifacts(row["run_id"])}
        assert sizes["config.yaml"] > 0 and sizes["result.json"] > 0


def assert_no_password(folder, *finished):
    assert not any(PASSWORD in each.out + each.err for each in finished)
    leaks = [p for p in folder.rglob("*") if p.is_file() and PASSWORD.encode() in p.read_bytes()]
    assert not leaks


@contextmanager
def mlflow_server(folder):
    """`mlflow server` with its defaults, on the store in `folder`/runs. Yields its port."""
    port, log = free_port(), folder / "server.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            [
                *(sys.executable, "-m", "mlflow", "server", "--workers", "1"),
                *("--host", "127.0.0.1", "--port", str(port)),
                *("--backend-store-uri", "sqlite:///runs/mlflow.db"),
            ],
            cwd=folder,
            env=ui.server_environment(),
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        ui.wait_until_up(server, port, log)
        yield port
    finally:
        ui.stop(server)


class Proxy(ThreadingHTTPServer):
    """Passes requests on to a server, except where `fault(request)` names a failure.

    A failure is a status, `empty` for a 200 without a body, `hang up`, or `lost` for a 502 after
    the server has carried the request out.
    """

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Forwarder)
        self.target, self.failures, self.fault = port, 0, lambda request: None
        self.address = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def fail(self, words, failure, times=1):
        """Fail the next requests whose method, path or body has `words`."""
        until = self.failures + times
        self.fault = lambda request: failure if words in request and self.failures < until else None


class _Forwarder(BaseHTTPRequestHandler):
    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = f"{self.command} {self.path} {self.headers} {body.decode(errors='replace')}"
        failure = self.server.fault(request)
        self.server.failures += bool(failure)
        if failure == "hang up":
            return
        if failure in (None, "lost"):
            with closing(http.client.HTTPConnection("127.0.0.1", self.server.target)) as server:
                server.request(self.command, self.path, body, dict(self.headers))
                response = server.getresponse()
                status, content = response.status, response.read()
        if failure:
            status = {"lost": 502, "empty": 200}.get(failure, failure)
            content = b"" if failure == "empty" else b"<html>Sorry</html>"
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = forward

    def log_message(self, *arguments):
        pass


def postgres_programs():
    """The folder of PostgreSQL's server, which Debian keeps off the PATH."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    return next((Path(program).resolve().parent for program in found if program), None)


@contextmanager
def postgres():
    """A new PostgreSQL whose user `team` has PASSWORD. Yields its port."""
    programs, port = postgres_programs(), free_port()
    user = "nobody" if os.geteuid() == 0 else None  # It refuses to run as root.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        call("initdb", "-U", "team", "--pwfile=password", "-A", "md5", "-E", "UTF8", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -k '' -F"
        call("pg_ctl", "-o", options, "-l", "log", "-w", "start")
        try:
            yield port
        finally:
            call("pg_ctl", "-m", "immediate", "-w", "stop")
