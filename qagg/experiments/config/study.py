"""A study: settings, paired cases, a grid and a layout. Overrides narrow or change it."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from qagg import checks
from qagg.errors import InputError, TooLargeError
from qagg.experiments.config import groups
from qagg.experiments.config.keys import (
    CONTROLS,
    GROUPS,
    LABELS,
    Config,
    flattened,
    merged,
    section,
)
from qagg.experiments.config.layout import Layout
from qagg.experiments.config.overrides import MAX_JOBS, Override, written

PUBLISHED = "published"
_PRESETS = ("iohmm", "training", "simulation")
# These change how well a paper's row is computed, not which row it is.
_EFFORT = ("seed", "reference", "simulation", "training.repeats", *LABELS, *CONTROLS)


@dataclass(frozen=True)
class Study:
    """Every case is crossed with the grid, over the settings.

    All three hold dotted keys. The bare name of a group, such as `model`, chooses one of its files.
    A case may also hold `published` values.
    """

    settings: Config = field(default_factory=dict)
    cases: tuple[Config, ...] = ({},)
    grid: Mapping[str, list[Any]] = field(default_factory=dict)
    layout: Layout = field(default_factory=Layout)
    default_name: str | None = None

    def points(self) -> Iterator[tuple[list[tuple[str, Any]], Config]]:
        """For each job: its assignments in the order to apply them, and its published values."""
        for case in self.cases:
            own = [item for item in case.items() if item[0] != PUBLISHED]
            for values in itertools.product(*self.grid.values()):
                assignments = [*self.settings.items(), *own, *zip(self.grid, values, strict=True)]
                # A key that names a part wins over one that names the whole around it.
                assignments.sort(key=lambda item: item[0].count("."))
                yield assignments, _published_at(case.get(PUBLISHED, {}), values)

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
        """Those that the grid or a case sets."""
        return {key for holder in (self.grid, *self.cases) for key in holder}

    def departs_by(self, override: Override) -> bool:
        """Whether the override makes rows that the study's titles do not describe."""
        own = self.values_of(override.key)
        return not _is_effort(override.key) and any(value not in own for value in override.values)

    def values_of(self, key: str) -> list[Any]:
        """The values that the study itself gives to `key`."""
        if key in self.grid:
            return self.grid[key]
        holders = [*self.cases, self.settings]
        return [holder[key] for holder in holders if key in holder]

    def overridden(self, override: Override) -> "Study":
        """The study narrowed to these values where its cases have them, and changed otherwise."""
        key, values = override.key, override.values
        if key not in GROUPS and (covered := self._covered_by(key, values)):
            return self._without(covered).overridden(override)
        if key not in self.grid and any(key in case for case in self.cases):
            study = replace(self, cases=self._cases_for(key, values))
        else:
            study = self._with_values(key, values)
        if len(values) > 1 and any(value not in self.values_of(key) for value in values):
            study = replace(study, layout=study.layout.split_by(key))
        changes_group = key in GROUPS and values != self.values_of(key)
        return study._fitted_to(key, values, self) if changes_group else study

    def _with_values(self, key: str, values: list[Any]) -> "Study":
        known = all(value in self.values_of(key) for value in values)
        cases = self.cases if known else tuple(_changed(case, key) for case in self.cases)
        if key in self.grid or len(values) > 1:
            return replace(self, cases=cases, grid={**self.grid, key: values})
        value = merged(self.settings.get(key), values[0])
        return replace(self, cases=cases, settings={**self.settings, key: value})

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
        earlier = before.values_of(group) or [groups.completed(before.settings)[group]]
        gone = _keys_of(group, earlier) - _keys_of(group, options)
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
        return replace(self, settings=settings, cases=cases, grid=grid)


def _keys_of(group: str, options: list[Any]) -> set[str]:
    return {
        f"{group}.{key}" for option in options for key in groups.composed({group: option})[group]
    }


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
