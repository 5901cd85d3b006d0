"""The tracking address: what kind of store it names, and how to speak of it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from qagg.errors import InputError
from qagg.experiments import passwords

if TYPE_CHECKING:
    from sqlalchemy import URL

VARIABLE = "MLFLOW_TRACKING_URI"
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
_LONGEST_CAUSE = 300


@dataclass(frozen=True, repr=False)
class Address:
    """An address as MLflow takes it, password included. `key` is the setting that gave it."""

    uri: str
    key: str = VARIABLE

    def __repr__(self) -> str:
        return passwords.masked_address(self.uri)

    @staticmethod
    def of_file(database: Path, key: str = "output") -> "Address":
        return Address(f"sqlite:///{quote(os.fsencode(database), safe='/: ')}", key)

    @property
    def scheme(self) -> str:
        """Without the name of a database's driver."""
        return re.split(r"[+:]", self.uri)[0].lower()

    @property
    def is_http(self) -> bool:
        return self.scheme in ("http", "https")

    @property
    def is_database(self) -> bool:
        return self.scheme in _DATABASES

    def url(self) -> "URL":
        """A database's address in its parts."""
        from sqlalchemy import exc, make_url

        try:
            return make_url(self.uri)
        except (exc.ArgumentError, ValueError):
            remedy = "Write sqlite:///FILE, or postgresql://USER:PASSWORD@HOST:PORT/DATABASE."
            raise self.refusal("is not the address of a database", remedy) from None

    def cause(self, error: BaseException | str) -> str:
        """What a library said about this store, in one line and without the password."""
        text = passwords.masked_message(str(error), self.uri).strip() or type(error).__name__
        return text.splitlines()[0][:_LONGEST_CAUSE].rstrip(". ")

    def refusal(self, rule: str, remedy: str) -> InputError:
        return InputError(self.key, rule, remedy, str(self))
