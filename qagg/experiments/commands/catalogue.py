"""`qagg list`: what there is to choose from, a line each."""

import re
from collections.abc import Sequence
from pathlib import Path

from qagg import checks
from qagg.errors import InputError
from qagg.experiments import registry
from qagg.experiments.config import composition, safe_yaml
from qagg.experiments.config.folders import Folders, taken_from
from qagg.experiments.config.keys import EXPERIMENT, GROUPS
from qagg.experiments.config.study import Study
from qagg.experiments.reporting.text import printable

_COMMENT = re.compile(r"(?:\s*# *@package.*\n)?\s*# *(?!@package)(\S.*)")


def main(arguments: Sequence[str]) -> int:
    """List the groups named, or all."""
    folders, words = taken_from(arguments)
    known = (*GROUPS, *folders.own_groups, EXPERIMENT)
    asked = [word if word in known else word.removesuffix("s") for word in words]
    for group in [checks.choice("list", word, known) for word in asked] or known:
        print(f"{group}=")
        width = max(map(len, folders.options(group)))
        for option in folders.options(group):
            print(printable(f"  {option:{width}}  {_line(group, option, folders)}"))
        print()
    return 0


def _line(group: str, option: str, folders: Folders) -> str:
    """One faulty file of a team's must not hide the others."""
    path = folders.file(group, option)
    place = f" [{path}]" if option in folders.own_files(group) else ""
    try:
        return (_summary(path) + _remark(group, option, folders) + place).strip()
    except InputError as error:
        return f"Cannot be used: {error}"


def _summary(path: Path) -> str:
    """The file's description, or else its first comment."""
    data = safe_yaml.read(path)
    if isinstance(data, dict) and data.get("description"):
        return " ".join(str(data["description"]).split())
    return comment[1] if (comment := _COMMENT.match(safe_yaml.text_of(path))) else ""


def _remark(group: str, option: str, folders: Folders) -> str:
    study = Study()
    if option in folders.own_files(group):
        if group == EXPERIMENT:
            composition.study_in(folders.file(group, option), folders)
        else:
            study = composition.supplied(study, folders, {group: [option]})
    if group != "model":
        return ""
    usual = registry.MODELS[study.base_of(group, option)].aggregate
    return f" (aggregate={study.options.get(group, {}).get(option, {}).get('aggregate', usual)})"
