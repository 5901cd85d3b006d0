"""The folders of config files that a command line adds to those that ship with qagg."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from qagg import checks, jmt
from qagg.errors import InputError
from qagg.experiments import shipped
from qagg.experiments.config import groups
from qagg.experiments.config.keys import EXPERIMENT, GROUPS, is_free_for_a_group

SUFFIXES = (".yaml", ".yml")
ADD_A_FOLDER = "For files of your own, add --config-dir FOLDER."

_FLAGS = {"-cd": "--config-dir", "-cp": "--config-path", "-cn": "--config-name"}
_ROOT_NAME = "config"


@dataclass(frozen=True)
class Folders:
    """The user's `own` folders, of which the first wins, and the file that all studies extend."""

    own: tuple[Path, ...] = ()
    primary: Path | None = None

    @cached_property
    def own_groups(self) -> list[str]:
        """Subfolders with YAML files, other than those of qagg's groups."""
        inside = [path for root in self.own for path in sorted(root.iterdir())]
        names = [path.name for path in inside if is_free_for_a_group(path.name) and _files(path)]
        return list(dict.fromkeys(names))

    def is_group(self, key: str) -> bool:
        return key in GROUPS or key in self.own_groups

    def own_files(self, group: str) -> dict[str, Path]:
        """The user's files of a group, by the name that chooses each."""
        return {
            path.relative_to(root / group).with_suffix("").as_posix(): path
            for root in reversed(self.own)
            for path in _files(root / group, nested=True)
        }

    def options(self, group: str) -> list[str]:
        return groups.in_natural_order({*groups.options(group), *self.own_files(group)})

    def file(self, group: str, option: object) -> Path:
        """The file behind `group=option`."""
        if (name := str(option)) not in (known := self.options(group)):
            remedy = checks.suggestion(option, known) + ("" if self.own else f" {ADD_A_FOLDER}")
            raise InputError(group, f"no such {group}", remedy, option)
        return self.own_files(group).get(name) or groups.option_file(group, name)

    def place(self, path: Path) -> tuple[str, str]:
        """The group and the option that a file is. Both are empty if it is in no group."""
        for root in (*self.own, shipped.CONF):
            if path.is_relative_to(root):
                group, _, option = path.relative_to(root).with_suffix("").as_posix().partition("/")
                if option and (group == EXPERIMENT or self.is_group(group)):
                    return group, option
        return "", ""

    def base(self, name: str, of: Path) -> Path | None:
        """The file that `name` means among the defaults of the file `of`.

        A file may extend one of its own name in a later folder, so it finds itself last.
        """
        roots = (*self.own, shipped.CONF)
        if name.startswith("/"):
            places = [*(root / name.lstrip("/") for root in (*roots, *of.parents[:2])), Path(name)]
        else:
            inner = (self.place(of)[0], "", EXPERIMENT)
            places = [of.parent / name, *(root / part / name for part in inner for root in roots)]
        found = list(_existing(places))
        return next((path for path in found if not path.samefile(of)), found[0] if found else None)


def split(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """The options that name folders and files of config, as `--flag=value`, and the other words."""
    flags, others, rest = [], [], list(arguments)
    while rest:
        flag, equals, value = (word := rest.pop(0)).partition("=")
        if (flag := _FLAGS.get(flag, flag)) not in _FLAGS.values():
            others.append(word)
            continue
        if not (value := value if equals or not rest else rest.pop(0)):
            raise InputError(flag, "needs a value", f"Write it after {flag}.")
        flags.append(f"{flag}={value}")
    return flags, others


def taken_from(arguments: Sequence[str]) -> tuple[Folders, list[str]]:
    """The folders that a command line names, and its other words."""
    flags, others = split(arguments)
    given: dict[str, list[str]] = {flag: [] for flag in _FLAGS.values()}
    for flag, _, value in (word.partition("=") for word in reversed(flags)):
        given[flag].append(value)
    paths = [_folder("--config-path", value) for value in given["--config-path"]]
    own = (*paths, *(_folder("--config-dir", value) for value in given["--config-dir"]))
    if given["--config-name"]:
        return Folders(own, _primary(given["--config-name"][0], own)), others
    return Folders(own, next(_existing([path / _ROOT_NAME for path in paths]), None)), others


def _folder(flag: str, value: str) -> Path:
    folder = Path(os.path.abspath(os.path.expanduser(value.removeprefix("file://"))))
    if not (os.path.isdir(folder) and os.access(folder, os.R_OK | os.X_OK)):
        remedy = "Name the folder that holds experiment/, model/ and your other groups."
        raise InputError(flag, "is not a folder that you can read", remedy, value)
    return folder


def _primary(name: str, own: tuple[Path, ...]) -> Path:
    roots = (*own, shipped.CONF, Path.cwd())
    places = [root / part / name for part in ("", EXPERIMENT) for root in roots]
    if (found := next(_existing(places), None)) is None:
        known = [path.stem for root in own for path in _files(root)]
        remedy = checks.suggestion(name, known) if known else "Add --config-path FOLDER."
        raise InputError("--config-name", "no such file", remedy, name)
    return found


def _existing(places: Sequence[Path]) -> Iterator[Path]:
    for place in places:
        endings = ("",) if place.suffix.lower() in (*SUFFIXES, *jmt.SUFFIXES) else SUFFIXES
        paths = [os.path.abspath(f"{place}{ending}") for ending in endings]
        yield from (Path(path) for path in paths if os.path.isfile(path))


def _files(folder: Path, nested: bool = False) -> list[Path]:
    patterns = ("*", "*/*", "*/*/*") if nested else ("*",)
    paths = [path for pattern in patterns for path in sorted(folder.glob(pattern))]
    return [
        path
        for path in paths
        if path.suffix.lower() in SUFFIXES
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]
