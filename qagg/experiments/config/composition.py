"""Files that build on each other through `defaults`, composed as plain data.

They may come from a stranger, so they never reach Hydra or OmegaConf, which could run code or read
the environment on their behalf.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from qagg import checks
from qagg.errors import InputError, TooLargeError
from qagg.experiments import shipped
from qagg.experiments.config import groups, jmt_file, overrides, own_options, safe_yaml, study_file
from qagg.experiments.config.folders import ADD_A_FOLDER, Folders
from qagg.experiments.config.keys import EXPERIMENT, GROUPS, Config, depth, flattened, section
from qagg.experiments.config.overrides import Override
from qagg.experiments.config.search import section as searches
from qagg.experiments.config.study import PUBLISHED, Study

MAX_FILES = 100  # that one study is composed of

_SELF = "_self_"
_ENTRY = re.compile(r"((?:(?:override|optional)\s+)*)([^@]*)@?(.*)", re.DOTALL)


def study_in(path: Path | None, folders: Folders, replaces_experiment: bool = False) -> Study:
    """The study in a file, on top of the files that it extends and of the primary one."""
    reader, layers = _Reader(folders), []
    if folders.primary is not None:
        layers += reader.primary_layers(replaces_experiment, extended=path is not None)
    if path is not None:
        layers += [*reader.layers(path, ""), Study(default_name=path.stem)]
    study = Study()
    for layer in layers:
        study = _extended(study, layer, folders)
    return supplied(study, folders)


def changed(study: Study, changes: Sequence[Override], folders: Folders) -> Study:
    """The study with the overrides applied, each as `Study.overridden` does."""
    # Choosing a group drops keys that no longer fit, which must not hit those given with it.
    for change in sorted(changes, key=lambda change: not _is_group(change.key, study, folders)):
        if _is_group(change.key, study, folders):
            study = supplied(study, folders, {change.key: change.values})
        study = study.overridden(change)
    return study


def supplied(study: Study, folders: Folders, more: Mapping[str, list[Any]] | None = None) -> Study:
    """The study with each of the user's options that it, or `more`, may choose."""
    options = {group: dict(files) for group, files in study.options.items()}
    wanted = [(group, name) for group, names in (more or {}).items() for name in names]
    for group in dict.fromkeys((*GROUPS, *folders.own_groups, *options)):
        wanted += [(group, name) for name in study.values_of(group)]
        wanted += [(group, n) for n in folders.own_files(group) if n in groups.options(group)]
    seen = set()
    while wanted:
        group, name = wanted.pop()
        if (group, str(name)) in seen:
            continue
        seen.add((group, str(name)))
        if group not in GROUPS:
            options.setdefault(group, {})
        if (option := _option(group, name, options.get(group, {}), folders)) is not None:
            options.setdefault(group, {})[str(name)] = option
            wanted += [item for item in option.items() if _is_group(item[0], study, folders)]
    return replace(study, options=options)


def _option(group: str, name: Any, known: Mapping[str, Config], folders: Folders) -> Config | None:
    if str(name) in known or (name is None and group not in GROUPS):
        return known.get(str(name))
    if known and str(name) not in folders.options(group):
        checks.choice(group, name, [*known, *folders.options(group)], group)
    if (path := folders.file(group, name)).is_relative_to(shipped.CONF):
        return None
    reader = _Reader(folders, group)
    layers = reader.layers(path, group if group in GROUPS else "", has_header=True)
    with _in_file(path):
        return own_options.of(group, layers, [file.stem for file in reader.seen])


def _is_group(key: str, study: Study, folders: Folders) -> bool:
    return folders.is_group(key) or key in study.options


def _extended(base: Study, layer: Study, folders: Folders) -> Study:
    """A file changes what it extends as overrides do. Its cases, tables and plots replace."""
    options = {g: {**base.options.get(g, {}), **files} for g, files in layer.options.items()}
    base = replace(base, options={**base.options, **options})
    if not base.used_keys() and not any(
        key not in GROUPS and _is_group(key, base, folders) for key in layer.settings
    ):
        study = replace(layer, options=base.options, layout=base.layout)
        study = replace(study, search=searches.laid_over(base.search, layer.search))
    else:
        base = base.searching(searches.laid_over(base.search, layer.search))
        study = _overridden_by(layer, base, folders)
    return replace(
        study,
        layout=study.layout.replaced_by(layer.layout),
        default_name=layer.default_name or base.default_name,
        globbed=study.globbed | layer.globbed,
        notes=base.notes + layer.notes,
    )


def _overridden_by(layer: Study, base: Study, folders: Folders) -> Study:
    if any(layer.cases):
        grid = {k: v for k, v in base.grid.items() if not any(k in case for case in layer.cases)}
        base = replace(base, cases=({},), grid=grid)
    # A file that both sets a key and searches it does not mean to narrow its own search.
    settings = {k: v for k, v in layer.settings.items() if layer.searched.get(k) is None}
    changes = _as_overrides(replace(layer, settings=settings), base.swept_keys())
    study = changed(base, changes, folders)
    if any(PUBLISHED in case for case in base.cases):
        study = replace(study, layout=study.layout.remarked(base.departures(changes)))
    if not any(layer.cases):
        return study
    return replace(study, cases=layer.cases, grid={**study.grid, **layer.grid})


def _as_overrides(layer: Study, swept: set[str]) -> list[Override]:
    """In an order in which no whole undoes a part that the same file sets."""
    settings: Config = {}
    for key, value in sorted(layer.settings.items(), key=lambda item: depth(item[0])):
        # A mapping changes each value of a swept key, where it would otherwise replace them.
        settings |= flattened({key: value}) if key in swept else {key: value}
    axes = tuple(f"{key}." for key in layer.grid)
    return [
        *(Override(k, [v]) for k, v in settings.items() if not k.startswith(axes)),
        *(Override(key, values) for key, values in layer.grid.items()),
        *(Override(k, [v]) for k, v in settings.items() if k.startswith(axes)),
    ]


@dataclass
class _Reader:
    """Lists a file and all that it extends, as studies to lay over each other. Each counts once.

    Attributes:
        group: The group whose option is being read, if it is not a study.
        trail: The files that lead to the one at hand.
    """

    folders: Folders
    group: str | None = None
    skips_experiment: bool = False
    trail: list[Path] = field(default_factory=list)
    seen: dict[Path, set[str]] = field(default_factory=dict)

    def primary_layers(self, replaces_experiment: bool, extended: bool) -> list[Study]:
        """A copy of qagg's own root file restates defaults, which must not undo an experiment."""
        if (path := self.folders.primary) is None or path == groups.ROOT_FILE:
            return []
        self.skips_experiment = replaces_experiment
        layers = self.layers(path, "", is_base=extended)
        self.skips_experiment, root = False, groups.root_values()
        for number, layer in enumerate(layers):
            if layer.default_name == path.stem:
                said = {k: v for k, v in layer.settings.items() if root.get(k, ...) != v}
                name = None if path.stem == groups.ROOT_FILE.stem else path.stem
                layers[number] = replace(layer, settings=said, default_name=name)
        return layers

    def layers(
        self, path: Path, package: str, has_header: bool = False, is_base: bool = False
    ) -> list[Study]:
        """`package` is the key that the file's keys go under, unless its header names one."""
        data, header, notes = _contents(path)
        package = self._package(header, package, path) if has_header and header else package
        self._check_trail(path)
        if package in self.seen.setdefault(path.resolve(), set()):
            return []
        self.seen[path.resolve()].add(package)
        self.trail.append(path)
        with _in_file(path if has_header or is_base else None):
            own = replace(study_file.study(data, path, package, self.folders), notes=notes)
            # A name that only repeats the file's is that file's own, and not for others to inherit.
            if is_base and own.settings.get("name") == path.stem:
                del own.settings["name"]
            defaults = (data or {}).get("defaults") or []
            layers = self._with_defaults(own, defaults, path, package)
        self.trail.pop()
        return layers

    def _with_defaults(self, own: Study, defaults: Any, path: Path, package: str) -> list[Study]:
        """Later entries win, and the file itself is the last unless `_self_` says otherwise."""
        layers: list[Study] = []
        choices: Config = {}
        overriding = set()
        for words, name, option, target in _entries(defaults):
            if name == _SELF:
                layers += [own] * (not any(layer is own for layer in layers))
            elif self._is_choice(name, option, target, own):
                group = name.lstrip("/")
                if "optional" not in words or str(option) in self.folders.options(group):
                    choices[group] = option
                    overriding |= {group} if "override" in words else set()
            elif (file := self._base(name, option, "optional" in words, path)) is not None:
                group, chosen = self.folders.place(file)
                if group in GROUPS and (group != self.group or file.is_relative_to(shipped.CONF)):
                    choices[group] = chosen
                    continue
                layers.append(Study({g: choices.pop(g) for g in choices.keys() - overriding}))
                inner = self._package(target, package, file) if target else package
                layers += self.layers(file, inner, has_header=not target, is_base=True)
        if any(layer is own for layer in layers[:-1]):
            return [*layers, Study(choices)]
        bases = [layer for layer in layers if layer is not own]
        return [*bases, replace(own, settings=choices | own.settings)]

    def _is_choice(self, name: str, option: Any, target: str, own: Study) -> bool:
        group = name.lstrip("/")
        if option is _FILE or option is None or group == self.group:
            return False
        return (self.folders.is_group(group) or group in own.options) and target in ("", "_global_")

    def _base(self, name: str, option: Any, optional: bool, of: Path) -> Path | None:
        group = name.lstrip("/")
        if section(group.replace("/", ".")) == "hydra" and option is not _FILE:
            overrides.for_launcher(Override(group, [option]))
            return None
        if option is None or (
            group == EXPERIMENT and self.skips_experiment and len(self.trail) == 1
        ):
            return None
        wanted = name if option is _FILE else f"{name}/{option}"
        if (
            file := self.folders.base(wanted, of) or self.folders.base(f"/{wanted}", of)
        ) is not None:
            return None if file == groups.ROOT_FILE else file
        if optional:
            return None
        if option is not _FILE:
            known = (*GROUPS, EXPERIMENT, *self.folders.own_groups)
            if group not in known:
                remedy = f"{checks.suggestion(group, known)} {ADD_A_FOLDER}"
                raise InputError("defaults", "no such config group", remedy, group)
            return self.folders.file(group, option)
        rule = f"no such file beside {of.name}, in a config folder or among the experiments"
        remedy = f"Give its path from {of.parent}. {ADD_A_FOLDER}"
        raise InputError("defaults", rule, remedy, name)

    def _package(self, said: str, inherited: str, path: Path) -> str:
        said = said.replace("_group_", self.folders.place(path)[0]).replace("_here_", inherited)
        return said.removeprefix("_global_").strip(".")

    def _check_trail(self, path: Path) -> None:
        if any(path.samefile(earlier) for earlier in self.trail):
            start = next(n for n, earlier in enumerate(self.trail) if path.samefile(earlier))
            circle = " -> ".join(file.name for file in (*self.trail[start:], path))
            remedy = "Take one of them out of the other's defaults."
            raise InputError(
                "defaults", f"these files extend each other in a circle: {circle}", remedy
            )
        if sum(map(len, self.seen.values())) >= MAX_FILES:
            rule = f"a study may be composed of {MAX_FILES} files at most"
            raise TooLargeError("defaults", rule, "Join some of them.")


_FILE = object()  # in place of the option, in an entry that names a file


def _contents(path: Path) -> tuple[Any, str, tuple[str, ...]]:
    """A file's data, its `# @package` header, and what there is to say of how it was read."""
    if not jmt_file.is_one(path):
        return *safe_yaml.read_with_package(path), ()
    data, notes = jmt_file.read(path)
    return data, "_global_", notes


def _entries(defaults: Any) -> Iterator[tuple[list[str], str, Any, str]]:
    """Each entry's keywords, its file or group, the option chosen, and the package after @."""
    for entry in defaults if isinstance(defaults, list) else [defaults]:
        if not isinstance(entry, Mapping | str | int) or entry == "":
            remedy = "Write each entry like '- base' or '- override /model: tandem'."
            raise InputError("defaults", "names neither a file nor a group", remedy, entry)
        for text, chosen in entry.items() if isinstance(entry, Mapping) else [(entry, _FILE)]:
            words, name, target = _ENTRY.fullmatch(str(text)).groups()  # type: ignore[union-attr]
            if isinstance(chosen, list) and name.lstrip("/") not in GROUPS:
                yield from ((words.split(), f"{name}/{item}", _FILE, target) for item in chosen)
            else:
                yield words.split(), name.strip(), chosen, target


@contextmanager
def _in_file(path: Path | None) -> Iterator[None]:
    """Name the file in a mistake, unless the mistake names one already."""
    try:
        yield
    except InputError as error:
        if path is None or re.search(r"\.ya?ml\b", error.key):
            raise
        raise type(error)(f"{path}: {error.key}", error.rule, error.remedy, error.value) from None
