"""Choosing the way into a store, and refusing one that cannot be used before any job starts.

qagg writes SQL only into a store that it created, at a schema that it was tested with. Every other
store goes through MLflow's own client, and none is ever migrated.
"""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

from qagg.errors import InputError
from qagg.experiments.tracking import database, schema
from qagg.experiments.tracking.address import VARIABLE, Address
from qagg.experiments.tracking.embedded import BUSY_SECONDS, EmbeddedStore, explained
from qagg.experiments.tracking.store import Store, StoreError

# The options of an SQLite address that qagg's own SQL can honour.
_PLAIN_OPTIONS = {"timeout", "check_same_thread"}


def open_store(output: Path, create: bool = True) -> Store:
    """The store that MLFLOW_TRACKING_URI names, or else the one in `output`.

    Without `create`, the store must exist, and nothing is written to it.
    """
    address = Address(os.environ.get(VARIABLE, "").strip())
    if not address.uri:
        path = output / "mlflow.db"
        return _sqlite_store(Address.of_file(path), path, {}, output, create)
    if address.scheme == "sqlite":
        return _sqlite_store(*_located(address), output, create)
    from qagg.experiments.tracking import client, reaching

    if address.is_database:
        address = reaching.with_driver(address)
        reaching.check_database(address, output, create)
    elif address.is_http:
        reaching.check_listening(address)
    return client.ClientStore(address, output)


def _located(address: Address) -> tuple[Address, Path, dict[str, str]]:
    """An SQLite address that holds in any folder, with its file and its options."""
    url = address.url()
    name, options = url.database or "", {key: str(value) for key, value in url.query.items()}
    prefix = "file:" if name.startswith("file:") and "uri" in options else ""
    name = unquote(name.removeprefix(prefix)) if prefix else name
    if url.host or name in ("", ":memory:") or os.path.isdir(name):
        remedy = "Write sqlite:///relative/mlflow.db, or sqlite:////absolute/mlflow.db."
        raise address.refusal("names no file", remedy)
    path = Path(os.path.abspath(name))
    absolute = url.set(database=f"{prefix}{path}").render_as_string(hide_password=False)
    return Address(absolute), path, options


def _sqlite_store(
    address: Address, path: Path, options: dict[str, str], output: Path, create: bool
) -> Store:
    timeout = _timeout(address, options)
    if not (create or database.exists(path)):
        raise _no_store(address, path)
    with explained(path):
        database.ensure(path)
        own, revision = _inspected(address, path, timeout)
    if own and revision in schema.TESTED and options.keys() <= _PLAIN_OPTIONS:
        return EmbeddedStore(path, create, timeout)
    if own and revision and not schema.is_known(revision):
        raise StoreError(
            f"A newer MLflow has opened {path} and migrated it (schema {revision}), so the "
            "MLflow installed here cannot read it. Upgrade qagg, restore a copy of the store, or "
            "start a new one with output=FOLDER."
        )
    schema.check(address, revision)
    from qagg.experiments.tracking.client import ClientStore

    return ClientStore(address, output, near=path.parent)


def _inspected(address: Address, path: Path, timeout: float) -> tuple[bool, str | None]:
    """Whether qagg created the database, and its schema."""
    try:
        with closing(sqlite3.connect(path, timeout=timeout)) as connection:
            return database.is_own(connection, path), database.revision_of(connection)
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
            raise
    raise address.refusal("is not an SQLite database", "Name a store of MLflow, or a new file.")


def _timeout(address: Address, options: dict[str, str]) -> float:
    try:
        return float(options.get("timeout", BUSY_SECONDS))
    except ValueError:
        raise address.refusal("has a timeout that is no number", "Give it in seconds.") from None


def _no_store(address: Address, path: Path) -> InputError:
    if address.key == VARIABLE:
        return address.refusal("holds no store", "Run an experiment first, or correct the address.")
    remedy = "Run an experiment first, or name the store's folder with output=FOLDER."
    return InputError("output", "holds no store", remedy, str(path.parent))
