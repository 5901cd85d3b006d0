"""One job's resolved config, and the objects that it describes."""

import dataclasses
import functools
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from qagg.errors import InputError, under
from qagg.experiments import registry
from qagg.experiments.config import groups, overrides, study_file
from qagg.experiments.config.keys import GROUPS, Config, flattened, with_files
from qagg.experiments.config.study import PUBLISHED, Study

if TYPE_CHECKING:
    from qagg.comparison import Problem

# MLflow cuts longer text.
_LONGEST_COMMAND = 4_000


@dataclass(frozen=True)
class Job:
    """The groups chosen, their settings with the top-level keys, and what a paper printed.

    `choices` are files of qagg's. `names` are the user's own files that it chose, by group.
    """

    choices: dict[str, str]
    config: Config
    published: Config
    names: dict[str, str] = dataclasses.field(default_factory=dict)

    @cached_property
    def flat(self) -> Config:
        """The config by dotted keys. A group's own key holds its choice."""
        return self.choices | self.names | dict(flattened(self.config))

    def problem(self, was_checked: bool = False) -> "Problem":
        """Build and check the model, the aggregate and the settings."""
        parts = self._parts()
        from qagg.comparison import Problem

        return Problem(*parts, was_checked=was_checked)  # type: ignore[misc]

    def model(self) -> Any:
        kind = registry.MODELS[self.choices["model"]]
        return self._built("model", registry.load(kind.builder), **kind.fixed)

    def misfit(self) -> InputError | None:
        """Why its model and its methods do not go together. A mistake in either is raised."""
        if self.config["model"].get("file", "") is None:
            return InputError("model", "needs model.file", "", self.flat["model"])
        if error := self._wrong_family():
            return error
        parts = self._parts()
        from qagg.comparison import Problem

        try:
            Problem(*parts)
        except InputError as refusal:
            return refusal
        return None

    def with_files(self, change: Callable[[str], Any]) -> "Job":
        """The job with `change(path)` in place of each input file's path."""
        model = with_files("model", self.config["model"], change)
        return dataclasses.replace(self, config={**self.config, "model": model})

    def files(self) -> list[str]:
        """The paths of its input files."""
        found: list[str] = []
        self.with_files(found.append)
        return found

    def settings(self) -> Config:
        """The choices and the whole config, as a study's settings."""
        settings: Config = dict(self.choices)
        for key, value in self.config.items():
            spread = key in GROUPS
            settings |= {f"{key}.{k}": v for k, v in value.items()} if spread else {key: value}
        return settings

    def study_text(self) -> str:
        """A study file of this one job."""
        case = {PUBLISHED: self.published} if self.published else {}
        return study_file.text(Study(self.settings(), (case,)))

    def command(self) -> str:
        """The shell command that repeats it."""
        defaults = Job(self.choices, groups.composed(self.choices), {}).settings()
        own_network = self.choices["model"] == "network"
        words = [
            f"{key}={overrides.written(value)}"
            for key, value in self.settings().items()
            if key in GROUPS or value != defaults[key] or (own_network and key.startswith("model."))
        ]
        command = shlex.join(["qagg", *words])
        return command if len(command) <= _LONGEST_COMMAND else "qagg config.yaml"

    def _parts(self) -> tuple[Any, ...]:
        from qagg.simulation.settings import Simulation

        model, simulation = self.model(), self._built("simulation", Simulation)
        return model, self._aggregate(), self.config["reference"], simulation, self.config["seed"]

    def _wrong_family(self) -> InputError | None:
        if self.choices["aggregate"] in (fitting := registry.aggregates_for(self.choices["model"])):
            return None
        rule, remedy = (
            f"does not apply to model={self.flat['model']}",
            f"Choose from: {', '.join(fitting)}.",
        )
        return InputError("aggregate", rule, remedy, self.flat["aggregate"])

    def _aggregate(self) -> Any:
        if error := self._wrong_family():
            raise error
        if (builder := registry.AGGREGATES[self.choices["aggregate"]].builder) is None:
            return None
        settings = {
            group: self._built(group, registry.load(registry.AGGREGATE_SETTINGS[group]))
            for group in registry.AGGREGATE_SETTINGS
            if group in self.config
        }
        return self._built("aggregate", registry.load(builder), **settings)

    def _built(self, group: str, builder: Callable[..., Any], **more: Any) -> Any:
        with under(group):
            return builder(**self.config[group], **more)


@functools.cache
def settings_groups(aggregate: str) -> tuple[str, ...]:
    """The groups of settings, such as `training`, that `aggregate` takes."""
    builder = registry.AGGREGATES[aggregate].builder
    kind: Any = registry.load(builder) if builder else None
    taken = [field.name for field in dataclasses.fields(kind)] if kind else []
    return tuple(group for group in registry.AGGREGATE_SETTINGS if group in taken)
