"""What an import has to tell: why it must refuse, and what it changed."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from qagg.errors import InputError

_MOST_LISTED, _MOST_REFUSALS, _LONGEST_NAME = 12, 50, 80


class Unsupported(Exception):
    """A part of a file that cannot be translated. Its text says what that part is or has."""


class Findings:
    """Collects every refusal, so that one message can name them all.

    Attributes:
        notes: Sentences on what differs from the file, each once.
    """

    def __init__(self, file: str) -> None:
        self.file = file
        self.notes: list[str] = []
        self._refused: dict[str, list[str]] = {}

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def refuse(self, name: str, cause: str) -> None:
        """Record that the node, class or region `name` cannot be translated."""
        self._refused.setdefault(cause, []).append(name)

    @contextmanager
    def at(self, name: str) -> Iterator[None]:
        """Record what goes wrong inside as a refusal of `name`, and go on after the block."""
        try:
            yield
        except Unsupported as cause:
            self.refuse(name, str(cause))
        except InputError as error:
            self.refuse(name, str(InputError(error.key, error.rule, "", error.value)).rstrip("."))

    def check(self) -> None:
        """Raise InputError if anything was refused."""
        lines = [f"{listed(names)}: {cause}" for cause, names in self._refused.items()]
        if len(lines) > _MOST_REFUSALS:
            lines[_MOST_REFUSALS:] = [f"and {len(lines) - _MOST_REFUSALS} more"]
        if lines:
            rule = "qagg cannot import this model." + "".join(f"\n  {line}." for line in lines)
            raise InputError(self.file, f"{rule}\nChange these in JMT, and save the model again")


def quoted(name: str) -> str:
    """A name from the file, short and on one line whatever it holds."""
    return repr(name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}...")


def listed(names: Iterable[str]) -> str:
    """Names from the file, each once."""
    return abridged(map(quoted, names))


def abridged(items: Iterable[str]) -> str:
    """The first few of `items`, each once, and how many others there are."""
    distinct = list(dict.fromkeys(items))
    more = len(distinct) - _MOST_LISTED
    return ", ".join(distinct[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
