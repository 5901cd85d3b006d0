"""Command-line overrides, in Hydra's grammar."""

import fnmatch
import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from qagg import checks
from qagg.errors import InputError, TooLargeError
from qagg.experiments.config import groups, safe_yaml
from qagg.experiments.config.keys import GROUPS

MAX_JOBS = 100_000

_VERBATIM = ("name", "description", "output", "export", "cluster")
_BARE_WORD = re.compile(r"(?!(?i:null|true|false|nan|inf)$)[A-Za-z/][A-Za-z0-9_./-]*")


@dataclass(frozen=True)
class Override:
    """A key with its one value, or with the values to sweep."""

    key: str
    values: list[Any]

    def shown(self) -> str:
        """The values as one would type them."""
        return ",".join(map(written, self.values))


def parse(argument: str) -> Override:
    """Read `key=value`. A leading + changes nothing, and `~key` sets the key to null."""
    key, equals, text = argument.partition("=")
    if key.startswith("~"):
        return Override(key[1:], [None])
    if not equals:
        owners = [group for group in ("experiment", *GROUPS) if key in groups.options(group)]
        remedy = f"Write {owners[0]}={key}." if owners else "Write key=value, or see qagg --help."
        raise InputError(argument, "is not a command, a study file or an override", remedy)
    key = key.lstrip("+").lstrip("/")
    if key in _VERBATIM:
        return Override(key, [None if text == "null" else unquoted(text)])
    return Override(key, values(key, text))


def unquoted(text: str) -> str:
    """`text` without the quotes that Hydra's users put around it by habit."""
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def values(key: str, text: str) -> list[Any]:
    """The values that `text` gives to `key`: one, or those of a sweep."""
    if _BARE_WORD.fullmatch(text):
        return [text]
    if text.count("[") + text.count("{") + text.count("(") > safe_yaml.MAX_DEPTH:
        _check_depth(key, text)
    if text[:1] in ("[", "{") and "\\" in text:
        with suppress(ValueError):  # `written` uses JSON's escapes, which Hydra's grammar lacks.
            return [json.loads(text)]
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    try:
        override = OverridesParser.create().parse_override(f"key={text}")
    except HydraException as error:
        if re.match(r"\w+\(", text):
            rule = str(error).splitlines()[0]
            raise InputError(key, rule, "Write a sweep as 1,2,3 or range(1,4).", text) from None
        if text[:1] in ("[", "{") and text[-1] not in "]}":
            remedy = "Write it without spaces, such as [1,2], or put the whole argument in quotes."
            raise InputError(key, "has no closing bracket", remedy, text) from None
        # Hydra's grammar has no accents and no quoted keys, which users' names need.
        return [safe_yaml.parse(text, key)] if text[:1] in "[{" else text.split(",")
    found = _swept(key, override) if override.is_sweep_override() else [override.value()]
    if not found:
        raise InputError(key, "sweeps over nothing", "Give at least one value.", text)
    return found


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
        "cluster=tcp://HOST:PORT for Dask (on SLURM too), and output=FOLDER for files."
    )
    raise InputError(key, "is not supported", remedy, value)


def _swept(key: str, override: Any) -> list[Any]:
    sweep = override.value()
    if override.is_range_sweep():
        return _range(key, sweep.start, sweep.stop, sweep.step)
    if hasattr(sweep, "include") and key in (*GROUPS, "experiment"):
        return [
            option
            for option in groups.options(key)
            if any(fnmatch.fnmatch(option, pattern) for pattern in sweep.include)
            and not any(fnmatch.fnmatch(option, pattern) for pattern in sweep.exclude)
        ]
    if not hasattr(sweep, "list"):
        raise InputError(key, "is not a list of values", "Write a sweep as 1,2,3 or range(1,4).")
    return list(override.sweep_iterator())


def _range(key: str, *bounds: float) -> list[Any]:
    """In decimal arithmetic, so that range(0.1,0.4,0.1) is exactly 0.1, 0.2 and 0.3."""
    start, stop, step = (Decimal(str(checks.number(key, float(bound)))) for bound in bounds)
    if step == 0:
        raise InputError(key, "the range has a step of 0", "Use a step that reaches the end.")
    length = math.ceil((stop - start) / step)
    if length > MAX_JOBS:
        rule = f"the range has {length:,} values, and the limit is {MAX_JOBS:,} jobs"
        raise TooLargeError(key, rule, "Use a larger step.")
    kind = int if all(isinstance(bound, int) for bound in bounds) else float
    return [kind(start + index * step) for index in range(length)]


def _check_depth(key: str, text: str) -> None:
    depth = 0
    for character in text:
        depth += (character in "[{(") - (character in "]})")
        if depth > safe_yaml.MAX_DEPTH:
            rule = f"nests past the limit of {safe_yaml.MAX_DEPTH} levels"
            raise TooLargeError(key, rule, "Flatten it.")
