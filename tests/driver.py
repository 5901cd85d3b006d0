"""Using qagg as a user does, and looking at the outcome through MLflow's own client."""

import html
import json
import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from dataclasses import dataclass

from qagg.experiments import cli

# Twelve simulations of a quarter of a second each, long enough to be disturbed.
SLOW_SWEEP = (
    *("-m", "aggregate=none", "reference=simulation", "seed=range(12)", "name=slow"),
    *("simulation.horizon=200000", "simulation.warmup=100", "simulation.precision=null"),
)


@dataclass
class Finished:
    status: int
    out: str
    err: str
    rows: list


class Driver:
    def __init__(self, folder, capsys):
        self.folder, self._capsys, self._processes = folder, capsys, []

    def __call__(self, *arguments):
        """Run a command in this process."""
        status = cli.run([str(word) for word in arguments])
        return Finished(status, *self._capsys.readouterr(), [])

    def sweep(self, *arguments, status=0):
        """Run a sweep on one worker unless told otherwise, and read its export."""
        export = self.folder / "rows.json"
        export.unlink(missing_ok=True)
        finished = self("workers=1", *arguments, f"export={export}")
        assert finished.status == status, finished.err
        finished.rows = json.loads(export.read_text())
        return finished

    def refusal(self, *arguments):
        """The message for bad input, which must come before anything is recorded."""
        before = self.statuses()
        finished = self(*arguments)
        assert finished.status == 2, finished
        assert self.statuses() == before
        return finished.err

    def start(self, *arguments, module="qagg", **options):
        """Start a command in a process group of its own."""
        process = subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options},
            text=True,
            start_new_session=True,
        )
        self._processes.append(process)
        return process

    def end_processes(self):
        for process in self._processes:
            for number in (signal.SIGTERM, signal.SIGKILL):
                with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(process.pid, number)
                    process.communicate(timeout=20)

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    def client(self, output="runs"):
        from mlflow import MlflowClient

        return MlflowClient(f"sqlite:///{self.folder / output / 'mlflow.db'}")

    def statuses(self, output="runs"):
        with closing(sqlite3.connect(self.folder / output / "mlflow.db", timeout=60)) as database:
            return [status for (status,) in database.execute("SELECT status FROM runs")]


def numbers(rows):
    """Rows without what differs between two computations of the same jobs."""
    return [
        {k: v for k, v in row.items() if not k.endswith(("seconds", "run_id", "reused", ".file"))}
        for row in rows
    ]


def page_text(page):
    """What a reader sees of an HTML page."""
    return html.unescape(re.sub(r"<[^>]*>", " ", page))


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]
