"""`python -m docs.config_page` writes reference/config.md from the comments in conf/."""

import re
from collections.abc import Iterator
from pathlib import Path

from qagg.experiments import registry, shipped
from qagg.experiments.config import groups
from qagg.experiments.config.keys import GROUPS

PAGE = Path(__file__).parent / "reference" / "config.md"
_KEY = re.compile(r"( *)(\w+):(.*?)(?:  # (.*))?")
_INTRODUCTION = """\
# Config keys

Set a key on the command line (`model.jobs=8`) or in a [study file](formats.md#study-files).
`GROUP=NAME` chooses one of a group's files, and with it the group's keys and defaults.
`qagg ... --cfg job` prints the whole config of a run. Any other key is refused.

This page is written from `conf/` by `python -m docs.config_page`.

## Top level"""


def text() -> str:
    blocks = [_INTRODUCTION, _table("", shipped.CONF / "config.yaml")]
    for group in GROUPS:
        blocks.append(f"## The {group} group")
        for option in groups.options(group):
            path = groups.option_file(group, option)
            blocks += [f"### `{group}={option}`", _summary(path) + _aggregates(group, option)]
            blocks.append(_table(f"{group}.", path))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _summary(path: Path) -> str:
    lines = path.read_text("utf-8").splitlines()
    return "\n".join(line[2:] for line in lines[: _first_key(lines)])


def _first_key(lines: list[str]) -> int:
    return next(n for n, line in enumerate(lines) if not line.startswith("# "))


def _aggregates(group: str, option: str) -> str:
    if group != "model":
        return ""
    fitting = ", ".join(f"`{name}`" for name in registry.aggregates_for(option))
    return f"\nAggregates: {fitting}. The default is `{registry.MODELS[option].aggregate}`."


def _table(prefix: str, path: Path) -> str:
    rows = [
        f"| `{prefix}{key}` | {f'`{default}`' if default else 'a mapping'} | {meaning} |"
        for key, default, meaning in _keys(path)
    ]
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows]) if rows else ""


def _keys(path: Path) -> Iterator[tuple[str, str, str]]:
    """Each top-level key, and each nested one with a comment, with its default and its meaning."""
    names: list[str] = []
    for match in filter(None, map(_KEY.fullmatch, path.read_text("utf-8").splitlines())):
        indent, name, default, meaning = match.groups("")
        names[len(indent) // 2 :] = [name]
        if names[0] != "defaults" and (meaning or not indent):
            yield ".".join(names), default.strip(), meaning.replace("|", r"\|")


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
