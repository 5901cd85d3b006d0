"""JMT allows any text as a name, and keeps classes apart from nodes. qagg does neither."""

import re
import unicodedata
from collections.abc import Hashable, Iterable

from qagg import checks
from qagg.errors import InputError
from qagg.jmt.findings import quoted
from qagg.models.routing import EXIT, SOURCE

_LONGEST = 52  # Leaves room for a number.


class Names:
    """Gives each thing a legal name of its own: the author's, wherever that is possible."""

    def __init__(self, things: Iterable[tuple[Hashable, str]]) -> None:
        """`things` come with their names. Of two with one name, the first keeps it."""
        self._given: dict[Hashable, str] = {}
        self._taken = {SOURCE, EXIT}
        self._changed: dict[str, str] = {}
        for thing, name in things:
            if _is_legal(name) and checks.composed(name) not in self._taken:
                self._give(thing, checks.composed(name))

    def of(self, thing: Hashable, name: str) -> str:
        """The name of `thing`, which the author calls `name`."""
        if thing not in self._given:
            stem = _legal(name)
            numbered = (f"{stem}_{number}" for number in range(2, len(self._taken) + 2))
            self._give(thing, stem if stem not in self._taken else self._first_free(numbered))
            if self._given[thing] != name:
                self._changed[self._given[thing]] = name
        return self._given[thing]

    def notes(self) -> list[str]:
        """A sentence that lists every name that was changed, if any was."""
        pairs = [f"{quoted(old)} to {quoted(new)}" for new, old in self._changed.items()]
        return [f"Renamed: {', '.join(pairs)}."] if pairs else []

    def _first_free(self, names: Iterable[str]) -> str:
        return next(name for name in names if name not in self._taken)

    def _give(self, thing: Hashable, name: str) -> None:
        self._given[thing] = name
        self._taken.add(name)


def _is_legal(name: str) -> bool:
    try:
        checks.name("", name)
    except InputError:
        return False
    return True


def _legal(name: str) -> str:
    if _is_legal(name):
        return checks.composed(name)
    signs = checks.composed(name[:1000])
    kept = "".join(s if s in " -" or unicodedata.category(s)[0] in "LMN" else "_" for s in signs)
    joined = re.sub(r"_+", "_", re.sub(r"[_ ]* [_ ]*", " ", kept))
    stem = joined.strip("_ -")[:_LONGEST].strip("_ -")
    return stem if _is_legal(stem) else "unnamed"
