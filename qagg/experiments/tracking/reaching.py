"""A first look at a server or a database, since MLflow would try a wrong address for minutes."""

import re
import socket
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import getproxies

from filelock import FileLock

from qagg.errors import InputError
from qagg.experiments.tracking import database, schema
from qagg.experiments.tracking.address import VARIABLE, Address

_CONNECT_SECONDS = 5
_PACKAGES = {
    "psycopg2": "psycopg2-binary",
    "psycopg": "'psycopg[binary]'",
    "MySQLdb": "mysqlclient",
}
_ESCAPE = "In a password, write @ as %40, / as %2F, # as %23, ? as %3F and % as %25."
_LOGIN_REFUSED = re.compile(r"password|authenticat|access denied|login|role .* not exist", re.I)


def check_listening(address: Address) -> None:
    """Refuse a server's address at which nothing listens."""
    try:
        parts = urlsplit(address.uri)
        port = parts.port or (443 if parts.scheme == "https" else 80)
        # The host would be a part of the login, which must not be sent to a name server.
        if not parts.hostname or "@" in parts.path + parts.query + parts.fragment:
            raise ValueError
    except ValueError:
        remedy = f"Write http://HOST:PORT or https://HOST. {_ESCAPE}"
        raise address.refusal("is not the address of a server", remedy) from None
    try:
        if parts.scheme not in getproxies():
            socket.create_connection((parts.hostname, port), _CONNECT_SECONDS).close()
    except (OSError, ValueError):
        remedy = f"Start the server, or unset {VARIABLE} to use the embedded store."
        raise address.refusal("no MLflow server answers there", remedy) from None


def with_driver(address: Address) -> Address:
    """A PostgreSQL address that names no driver takes whichever of the two is installed."""
    scheme, _, rest = address.uri.partition(":")
    drivers = [driver for driver in ("psycopg", "psycopg2") if find_spec(driver)]
    chosen = scheme == "postgresql" and drivers
    return Address(f"{scheme}+{drivers[0]}:{rest}") if chosen else address


def check_database(address: Address, output: Path, create: bool) -> None:
    """Refuse a database that MLflow cannot open as it is. With `create`, fill an empty one."""
    if create and _is_empty(address):
        output.mkdir(parents=True, exist_ok=True)
        with FileLock(output / ".creating.lock"):
            if _is_empty(address):
                database.create_tables(address, Path.cwd())
    tables, revision = _contents(address)
    if not tables:
        raise address.refusal("holds no store", "Run an experiment first, or correct the address.")
    schema.check(address, revision)


def _is_empty(address: Address) -> bool:
    return not _contents(address)[0]


def _contents(address: Address) -> tuple[list[str], str | None]:
    """The database's tables and its schema."""
    from sqlalchemy import exc, inspect, text

    try:
        with _engine(address).connect() as connection:
            tables = inspect(connection).get_table_names()
            if "alembic_version" not in tables:
                return tables, None
            return tables, connection.scalar(text("SELECT version_num FROM alembic_version"))
    except exc.DBAPIError as error:
        raise _refusal(address, str(error.orig)) from None


def _engine(address: Address) -> Any:
    from sqlalchemy import NullPool, create_engine, exc

    url = address.url()
    if "@" in f"{url.host}{url.database}":
        raise address.refusal("is not the address of a database", _ESCAPE)
    limited = address.scheme != "mssql" and "connect_timeout" not in url.query
    try:
        limit = {"connect_timeout": _CONNECT_SECONDS} if limited else {}
        knows_limit = url.get_driver_name() != "pg8000"
        return create_engine(url, poolclass=NullPool, connect_args=limit if knows_limit else {})
    except ImportError as error:
        remedy = f"Install it: pip install {_PACKAGES.get(error.name or '', error.name)}"
        raise address.refusal(f"needs the database driver {error.name}", remedy) from None
    except (exc.ArgumentError, ValueError):
        remedy = f"Correct or leave out the part between + and :// in {url.drivername}://."
        raise address.refusal("names an unknown database driver", remedy) from None


def _refusal(address: Address, said: str) -> InputError:
    cause = address.cause(said.rpartition("FATAL:")[2])
    if _LOGIN_REFUSED.search(said):
        remedy = f"Correct the user and the password. {_ESCAPE}"
        return address.refusal(f"the database refused the login ({cause})", remedy)
    remedy = f"Start or create it, or unset {VARIABLE} to use the embedded store."
    return address.refusal(f"the database cannot be opened ({cause})", remedy)
