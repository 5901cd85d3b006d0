"""Command-line overrides, in Hydra's grammar."""

import fnmatch
import json
import os
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from qagg.errors import InputError, TooLargeError
from qagg.experiments.config import safe_yaml
from qagg.experiments.config.folders import Folders
from qagg.experiments.config.keys import EXPERIMENT, GROUPS, composed_text

_VERBATIM = ("name", "description", "output", "export", "cluster")
_BARE_WORD = re.compile(r"(?!(?i:null|true|false|nan|inf)$)[A-Za-z/][A-Za-z0-9_./-]*")
_QUOTED_OR_COLON = re.compile(r"""('[^']*'|"(?:\\.|[^"\\])*")|:(?![ /])""")
_SHIPPED = Folders()


class Matches(list[Any]):
    """The files of a group that a glob matched."""


@dataclass(frozen=True)
class Override:
    """A key with its one value, or with the values to sweep."""

    key: str
    values: list[Any]

    def shown(self) -> str:
        """The values as one would type them."""
        return ",".join(map(written, self.values))


def parse(argument: str, folders: Folders = _SHIPPED) -> Override:
    """Read `key=value`. A leading + changes nothing, and `~key` sets the key to null."""
    key, equals, text = argument.partition("=")
    key = unicodedata.normalize("NFC", key)
    if key.startswith("~"):
        return Override(key[1:], [None])
    if not equals:
        remedy = _for_a_bare_word(key, folders)
        raise InputError(argument, "is not a command, a study file or an override", remedy)
    key = key.lstrip("+").lstrip("/")
    if key in _VERBATIM:
        return Override(key, [None if text == "null" else unquoted(text)])
    return Override(key, values(key, text, folders))


def _for_a_bare_word(word: str, folders: Folders) -> str:
    for group in (EXPERIMENT, *GROUPS, *folders.own_groups):
        if word in folders.options(group):
            return f"Write {group}={word}."
    if os.path.isfile(word):
        return f"If it is a log, write model=log model.file={word}. A study ends in .yaml."
    if word in ("run", "solve", "sweep"):
        return "Leave it out: qagg runs whatever it is given."
    return "Write key=value without spaces, or see the commands in qagg --help."


def unquoted(text: str) -> str:
    """`text` without the quotes that Hydra's users put around it by habit."""
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def values(key: str, text: str, folders: Folders = _SHIPPED) -> list[Any]:
    """The values that `text` gives to `key`: one, or those of a sweep."""
    if _BARE_WORD.fullmatch(text):
        return [text]
    if text.count("[") + text.count("{") + text.count("(") > safe_yaml.MAX_DEPTH:
        _check_depth(key, text)
    found = _read(key, text)
    if not isinstance(found, list):
        found = _matches(key, found, folders)
    if not found:
        raise InputError(key, "sweeps over nothing", "Give at least one value.", text)
    return found if key == EXPERIMENT or folders.is_group(key) else composed_text(key, found)


def written(value: Any) -> str:
    """Text that `values` reads back as `value`."""
    if isinstance(value, str):
        escaped = re.sub(r"(\\*)('|$)", lambda m: 2 * m[1] + (m[2] and "\\'"), value)
        return value if _BARE_WORD.fullmatch(value) else f"'{escaped}'"
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def for_launcher(override: Override) -> Override | None:
    """What a `hydra` override means here. qagg always launches through joblib."""
    key, value = override.key, override.values[0]
    if len(override.values) == 1:
        if key == "hydra.launcher.n_jobs":
            return Override("workers", [None if value == -1 else value])
        if (key, value) == ("hydra/launcher", "basic"):
            return Override("workers", [1])
        if (key, value) in (("hydra/launcher", "joblib"), ("hydra/sweeper", "basic")):
            return None
    remedy = (
        "qagg runs its sweeps through joblib: use workers=N for processes, "
        "cluster=tcp://HOST:PORT for Dask (on SLURM too), output=FOLDER for files, "
        "and --config-dir FOLDER for config files."
    )
    raise InputError(key, "is not supported", remedy, value)


def _read(key: str, text: str) -> Any:
    from qagg.experiments.config import grammar

    if text[:1] in ("[", "{") and "\\" in text:
        with suppress(ValueError):  # `written` uses JSON's escapes, which Hydra's grammar lacks.
            return [json.loads(text)]
    try:
        return grammar.parsed(key, text)
    except grammar.Unreadable as error:
        if re.match(r"\w+\(", text):
            raise InputError(key, str(error), grammar.HOW_TO_SWEEP, text) from None
    if text[:1] not in ("[", "{"):
        return text.split(",")
    if text[-1] not in "]}":
        remedy = "Write it without spaces, such as [1,2], or put the whole argument in quotes."
        raise InputError(key, "has no closing bracket", remedy, text)
    # Hydra's grammar has no accents and no quoted keys, which users' names need.
    spaced = _QUOTED_OR_COLON.sub(lambda match: match[1] or ": ", text)
    return safe_yaml.parse(f"[{spaced}]", key)


def _matches(key: str, glob: Any, folders: Folders) -> Matches:
    if not (key == EXPERIMENT or folders.is_group(key)):
        remedy = "Write a sweep as 1,2,3 or range(1,4)."
        raise InputError(key, "is no config group, so a glob has no files to match", remedy)
    return Matches(
        option
        for option in folders.options(key)
        if any(fnmatch.fnmatch(option, pattern) for pattern in glob.include)
        and not any(fnmatch.fnmatch(option, pattern) for pattern in glob.exclude)
    )


def _check_depth(key: str, text: str) -> None:
    depth = 0
    for character in text:
        depth += (character in "[{(") - (character in "]})")
        if depth > safe_yaml.MAX_DEPTH:
            rule = f"nests past the limit of {safe_yaml.MAX_DEPTH} levels"
            raise TooLargeError(key, rule, "Flatten it.")
