"""MLflow's own UI over the embedded store, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

from qagg.errors import InputError, QaggError
from qagg.experiments.tracking.store import QUIET

HOST, DEFAULT_PORT = "127.0.0.1", 5000
_PORT_FILE, _LOG_FILE = ".ui-port", "ui.log"
_START_SECONDS = 180
# The default server starts 16 processes for features that qagg has no use for.
_LEAN = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_ENABLE_AI_GATEWAY": "false"}


def address_of(folder: Path) -> str:
    """Where the UI of the store in `folder` is, or was last, or will be."""
    with suppress(OSError, ValueError):
        return f"http://{HOST}:{int((folder / _PORT_FILE).read_text())}"
    return f"http://{HOST}:{DEFAULT_PORT}"


@contextmanager
def serving(database: Path, port: int | None) -> Iterator[subprocess.Popen[bytes]]:
    """The server, from when it answers until the block ends. `address_of` then finds it."""
    folder = database.parent
    port = _free_port(port, int(address_of(folder).rpartition(":")[2]))
    with (folder / _LOG_FILE).open("wb") as log:
        server = subprocess.Popen(
            [
                *(sys.executable, "-P", "-m", "mlflow", "server", "--workers", "1"),
                *("--host", HOST, "--port", str(port)),
                *("--backend-store-uri", f"sqlite:///{database.name}"),
                *("--default-artifact-root", (folder / "artifacts").as_uri()),
                "--no-serve-artifacts",
            ],
            cwd=folder,
            env=server_environment(),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        wait_until_up(server, port, folder / _LOG_FILE)
        (folder / _PORT_FILE).write_text(str(port))
        yield server
    finally:
        stop(server)


def server_environment() -> dict[str, str]:
    """A lean server with no telemetry, and no `docker` on its path, which it would call."""
    folders = os.environ.get("PATH", "").split(os.pathsep)
    path = os.pathsep.join(f for f in folders if not os.path.exists(os.path.join(f, "docker")))
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("MLFLOW_")}
    # The server runs in the store's folder, where a stranger's file must not pass for a module.
    return inherited | QUIET | _LEAN | {"PATH": path or os.devnull, "PYTHONSAFEPATH": "1"}


def wait_until_up(server: subprocess.Popen[bytes], port: int, log: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        connection = HTTPConnection(HOST, port, timeout=5)
        try:
            connection.request("GET", "/health")
            if connection.getresponse().status == 200:
                return
        except OSError:
            time.sleep(0.2)
        finally:
            connection.close()
    raise QaggError(f"MLflow's server did not start. {log} says why.")


def stop(server: subprocess.Popen[bytes]) -> None:
    """End the server and the process that it started."""
    with suppress(ProcessLookupError):
        if hasattr(os, "killpg"):
            os.killpg(server.pid, signal.SIGTERM)
        else:
            server.terminate()
    server.wait()


def _free_port(wanted: int | None, usual: int) -> int:
    for port in [wanted] if wanted else [usual, *range(DEFAULT_PORT, DEFAULT_PORT + 100)]:
        with suppress(OSError), socket.create_server((HOST, port)):
            return port
    raise InputError("port", "is in use", "Choose another with port=NUMBER.", wanted or usual)
