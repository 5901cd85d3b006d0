"""`python -m docs.config_page` writes reference/config.md from the comments in conf/."""

import re
from pathlib import Path

from qagg.experiments import registry, shipped
from qagg.experiments.config import groups
from qagg.experiments.config.keys import GROUPS

PAGE = Path(__file__).parent / "reference" / "config.md"
_KEY = re.compile(r"(\w+):(.*?)(?:  # (.*))?")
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
    rows = []
    for line in path.read_text("utf-8").splitlines():
        if (match := _KEY.fullmatch(line)) and match[1] != "defaults":
            default = f"`{match[2].strip()}`" if match[2].strip() else "a mapping"
            meaning = (match[3] or "").replace("|", r"\|")
            rows.append(f"| `{prefix}{match[1]}` | {default} | {meaning} |")
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows]) if rows else ""


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
