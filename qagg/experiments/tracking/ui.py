"""MLflow's own UI over a store's database, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from typing import IO

from qagg.errors import InputError, QaggError
from qagg.experiments import passwords
from qagg.experiments.tracking.store import QUIET

HOST, DEFAULT_PORT = "127.0.0.1", 5000
_PORT_FILE, LOG_FILE = ".ui-port", "ui.log"
_START_SECONDS = 180
# The default server starts 16 processes for features that qagg has no use for.
_LEAN = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_ENABLE_AI_GATEWAY": "false"}


def address_of(folder: Path) -> str:
    """Where the UI of the store in `folder` is, or was last, or will be."""
    with suppress(OSError, ValueError):
        return f"http://{HOST}:{int((folder / _PORT_FILE).read_text())}"
    return f"http://{HOST}:{DEFAULT_PORT}"


@contextmanager
def serving(
    backend: str, folder: Path, port: int | None, artifacts: Path | None
) -> Iterator[subprocess.Popen[bytes]]:
    """The server, from when it answers until the block ends. `address_of(folder)` then finds it.

    Without a folder of `artifacts`, it looks for them where `mlflow server` would from here.
    """
    port = _free_port(port, int(address_of(folder).rpartition(":")[2]))
    own = (
        ("--default-artifact-root", artifacts.as_uri(), "--no-serve-artifacts") if artifacts else ()
    )
    folder.mkdir(parents=True, exist_ok=True)
    log = (folder / LOG_FILE).open("wb", buffering=0)
    server = subprocess.Popen(
        [
            *(sys.executable, "-P", "-m", "mlflow", "server", "--workers", "1"),
            *("--host", HOST, "--port", str(port), *own),
        ],
        cwd=folder if artifacts else None,
        # On the command line, other users could read its password.
        env=server_environment() | {"MLFLOW_BACKEND_STORE_URI": backend},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    )
    threading.Thread(target=_copy_log, args=(server.stdout, log), daemon=True).start()
    try:
        wait_until_up(server, port, folder / LOG_FILE)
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


def _copy_log(output: IO[bytes], log: IO[bytes]) -> None:
    with output, log:
        for line in output:
            with suppress(OSError):  # The server would stall if nobody read on.
                log.write(passwords.masked(line.decode(errors="replace")).encode())


def _free_port(wanted: int | None, usual: int) -> int:
    for port in [wanted] if wanted else [usual, *range(DEFAULT_PORT, DEFAULT_PORT + 100)]:
        with suppress(OSError), socket.create_server((HOST, port)):
            return port
    raise InputError("port", "is in use", "Choose another with port=NUMBER.", wanted or usual)
