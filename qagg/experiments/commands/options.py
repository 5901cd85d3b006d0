"""The arguments of the commands that take no config: `key=value`, or `--key value`."""

from collections.abc import Collection, Sequence
from pathlib import Path

from qagg import checks
from qagg.experiments.config import groups, overrides
from qagg.experiments.config.controls import output_folder
from qagg.experiments.config.safe_yaml import read


def parsed(arguments: Sequence[str], known: Collection[str]) -> tuple[list[str], dict[str, str]]:
    """The plain words, and the options by name."""
    words, options, rest = [], {}, list(arguments)
    while rest:
        word = rest.pop(0)
        if word.startswith("--") and "=" not in word:
            word += "=" + (rest.pop(0) if rest else "")
        key, equals, value = word.removeprefix("--").partition("=")
        if equals:
            options[key] = overrides.unquoted(value)
        else:
            words.append(word)
    checks.mapping("", options, known)
    return words, options


def output_of(options: dict[str, str]) -> Path:
    return output_folder(options.get("output") or read(groups.ROOT_FILE)["output"])
