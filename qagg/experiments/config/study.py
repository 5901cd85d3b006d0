"""A study: settings, paired cases, a grid and a layout. Overrides narrow or change it."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from qagg import checks
from qagg.errors import InputError, TooLargeError
from qagg.experiments.config import groups
from qagg.experiments.config.keys import (
    CONTROLS,
    GROUPS,
    LABELS,
    MAX_JOBS,
    Config,
    flattened,
    laid_over,
    merged,
    section,
)
from qagg.experiments.config.layout import Layout
from qagg.experiments.config.overrides import Matches, Override, written
from qagg.experiments.config.search import section as searches

PUBLISHED = "published"
_PRESETS = ("iohmm", "training", "simulation")
# These change how well a paper's row is computed, not which row it is.
_EFFORT = ("seed", "reference", "simulation", "training.repeats", *LABELS, *CONTROLS)


@dataclass(frozen=True)
class Study:
    """Every case is crossed with the grid, over the settings.

    All three hold dotted keys. The bare name of a group, such as `model`, chooses one of its files.
    A case may also hold `published` values.

    Attributes:
        default_name: What the sweep is called if the settings do not say.
        options: The user's own files that it may choose, as dotted keys by group and name.
        globbed: The groups whose choices a glob made.
        search: Its `search` section. Each point of the sweep is then a search of its own.
        notes: How it differs from the JMT file that it was read from.
    """

    settings: Config = field(default_factory=dict)
    cases: tuple[Config, ...] = ({},)
    grid: Mapping[str, list[Any]] = field(default_factory=dict)
    layout: Layout = field(default_factory=Layout)
    default_name: str | None = None
    options: Mapping[str, Mapping[str, Config]] = field(default_factory=dict)
    globbed: frozenset[str] = frozenset()
    search: Config = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def points(self) -> Iterator[Config]:
        """Each job as a case of its own, with the grid's values in it."""
        for case in self.cases:
            for values in itertools.product(*self.grid.values()):
                axes = zip(self.grid, values, strict=True)
                point = _without(case, {PUBLISHED}) | {k: merged(case.get(k), v) for k, v in axes}
                published = _published_at(case.get(PUBLISHED, {}), values)
                yield point | {PUBLISHED: published} if published else point

    def keeping(self, kept: Sequence[bool]) -> "Study":
        """The study with only these of its points: a smaller grid if that will do, or cases."""
        points = list(itertools.compress(self.points(), kept))
        grid = {
            key: [v for v in axis if key not in GROUPS or any(p[key] == v for p in points)]
            for key, axis in self.grid.items()
        }
        if (narrowed := replace(self, grid=grid)).size() == len(points):
            return narrowed
        return replace(self, cases=tuple(points), grid={})

    def choice(self, group: str, settings: Config) -> Any:
        """The file of one of qagg's groups that `settings` choose, or else its default."""
        if group in settings:
            return settings[group]
        model = {"model": self.base_of("model", settings["model"])} if "model" in settings else {}
        return groups.completed(model)[group]

    def base_of(self, group: str, option: Any) -> Any:
        """The file of qagg's own that an option is, or builds on."""
        return self.options.get(group, {}).get(str(option), {}).get(group, option)

    def size(self) -> int:
        """The number of jobs, which must be within the limit."""
        jobs = len(self.cases) * math.prod(len(values) for values in self.grid.values())
        if jobs > MAX_JOBS:
            size = f"{jobs:,}" if jobs < 10**18 else "over 10^18"
            rule = f"has {size} jobs, and the limit is {MAX_JOBS:,}"
            raise TooLargeError("sweep", rule, "Split it into several.")
        return jobs

    def used_keys(self) -> set[str]:
        """Every key that the study sets."""
        return self.settings.keys() | self.swept_keys()

    def swept_keys(self) -> set[str]:
        """Those that the grid, a case or a search sets."""
        return {key for holder in (self.grid, self.searched, *self.cases) for key in holder}

    @property
    def searched(self) -> Config:
        """The keys that its search varies, with their choices."""
        return self.search.get("over") or {}

    def departures(self, overrides: Sequence[Override]) -> str:
        """A remark on those overrides that make rows which the study's titles do not describe."""
        departing = [
            f"{override.key}={override.shown():.60}"
            for override in overrides
            if not (_is_effort(override.key) or section(override.key) == searches.SEARCH)
            and any(value not in self.values_of(override.key) for value in override.values)
        ]
        return f"changed: {', '.join(departing)}" if departing else ""

    def values_of(self, key: str) -> list[Any]:
        """The values that the study itself gives to `key`."""
        if isinstance(self.searched.get(key), list):
            return self.searched[key]
        if key in self.grid:
            return self.grid[key]
        holders = [*self.cases, self.settings]
        return [holder[key] for holder in holders if key in holder]

    def overridden(self, override: Override) -> "Study":
        """The study narrowed to these values where its cases have them, and changed otherwise."""
        key, values = override.key, override.values
        if section(key) == searches.SEARCH and (len(values) == 1 or searches.takes_several(key)):
            return self._without({key}).searching(searches.overridden(self.search, key, values))
        if key in self.searched:
            return self.searching(self.search | {"over": self.searched | {key: list(values)}})
        if key not in GROUPS and (covered := self._covered_by(key, values)):
            return self._without(covered).overridden(override)
        if key not in self.grid and any(key in case for case in self.cases):
            study = replace(self, cases=self._cases_for(key, values))
        else:
            study = self._with_values(key, values)
        globbed = self.globbed | {key} if isinstance(values, Matches) else self.globbed - {key}
        study = replace(study, globbed=globbed, options=self._options_under(key, values))
        if len(values) > 1 and any(value not in self.values_of(key) for value in values):
            study = replace(study, layout=study.layout.split_by(key))
        changes_group = key in GROUPS and values != self.values_of(key)
        return study._fitted_to(key, values, self) if changes_group else study

    def searching(self, search: Config) -> "Study":
        """The study with this search, which takes over the axes of the grid that it varies."""
        return replace(self, search=search, grid=_without(self.grid, set(search.get("over", ()))))

    def _with_values(self, key: str, values: list[Any]) -> "Study":
        known = all(value in self.values_of(key) for value in values)
        cases = self.cases if known else tuple(_changed(case, key) for case in self.cases)
        if key in self.grid or len(values) > 1:
            return replace(self, cases=cases, grid={**self.grid, key: values})
        return replace(self, cases=cases, settings=laid_over(self.settings, {key: values[0]}))

    def _options_under(self, key: str, values: list[Any]) -> Mapping[str, Mapping[str, Config]]:
        """The options of the user's own groups win over settings, but not over an override."""

        def changed(option: Config) -> Config:
            if key in GROUPS:
                return _without(option, {key})
            near = [k for k in option if f"{k}.".startswith(f"{key}.") or key.startswith(f"{k}.")]
            return laid_over(option, {key: values[0]}) if set(near) - set(GROUPS) else option

        return {
            group: files if group in GROUPS else {n: changed(o) for n, o in files.items()}
            for group, files in self.options.items()
        }

    def _cases_for(self, key: str, values: list[Any]) -> tuple[Config, ...]:
        def held(case: Config) -> Any:
            value = case.get(key, self.settings.get(key))
            return str(value) if key in LABELS else value

        present = [held(case) for case in self.cases]
        wanted = [str(value) for value in values] if key in LABELS else values
        new = [value for value in wanted if value not in present]
        if new and key in LABELS:
            remedy = checks.suggestion(new[0], dict.fromkeys(present))
            raise InputError(key, "the study has no such rows", remedy, new[0])
        checks.count("sweep", len(new) * len(self.cases), least=0, most=MAX_JOBS)
        kept = [case for case in self.cases if held(case) in wanted]
        return (*kept, *(case for value in new for case in _all_given(self.cases, key, value)))

    def _fitted_to(self, group: str, options: list[Any], before: "Study") -> "Study":
        """Without the study's own keys that would defeat, or no longer fit, a new choice."""
        if group in _PRESETS:
            stale = {key for key in self.settings if key.startswith(f"{group}.")}
            return replace(self, settings=_without(self.settings, stale))
        if not any(key.startswith(f"{group}.") for key in self.used_keys()):
            return self
        earlier = before.values_of(group) or [before.choice(group, before.settings)]
        gone = self._keys_of(group, earlier) - self._keys_of(group, options)
        return self._without(
            {key for key in self.used_keys() if ".".join(key.split(".")[:2]) in gone}
        )

    def _covered_by(self, key: str, values: list[Any]) -> set[str]:
        """The study's keys for parts of `key` that these values set as well."""
        leaves = tuple(f"{leaf}." for value in values for leaf, _ in flattened({key: value}))
        return {own for own in self.used_keys() - {key} if f"{own}.".startswith(leaves)}

    def _without(self, keys: set[str]) -> "Study":
        cases = tuple(_without(case, keys) for case in self.cases)
        settings, grid = _without(self.settings, keys), _without(self.grid, keys)
        search = self.search | {"over": _without(self.searched, keys)} if self.search else {}
        return replace(self, settings=settings, cases=cases, grid=grid, search=search)

    def _keys_of(self, group: str, options: list[Any]) -> set[str]:
        configs = [groups.composed({group: self.base_of(group, option)}) for option in options]
        return {f"{group}.{key}" for config in configs for key in config[group]}


def _without(holder: Mapping[str, Any], keys: set[str]) -> Config:
    return {key: value for key, value in holder.items() if key not in keys}


def _changed(case: Config, key: str) -> Config:
    """A paper's values must not stand beside a row that is no longer the paper's."""
    return case if _is_effort(key) else _without(case, {PUBLISHED})


def _all_given(cases: tuple[Config, ...], key: str, value: Any) -> list[Config]:
    """The cases with `value`. Those that become alike merge, and their labels would then lie."""
    alike: dict[str, list[Config]] = {}
    for case in cases:
        changed = {**_changed(case, key), key: value}
        alike.setdefault(repr(_without(changed, {"case"})), []).append(changed)
    label = {"case": f"{key}={written(value)}"}
    return [first | label if more and "case" in first else first for first, *more in alike.values()]


def _is_effort(key: str) -> bool:
    return key in _EFFORT or section(key) in _EFFORT


def _published_at(published: Config, grid_values: tuple[Any, ...]) -> Config:
    point = [str(value) for value in grid_values]
    chosen = {
        key: next((value[at] for at in point if at in value), None)
        if isinstance(value, Mapping)
        else value
        for key, value in published.items()
    }
    return {key: value for key, value in chosen.items() if value is not None}
