"""The options of a command line that runs sweeps."""

from collections.abc import Sequence
from dataclasses import dataclass

from qagg.errors import InputError
from qagg.experiments.config import folders, standalone, study_file
from qagg.experiments.config.plan import Plan, plans

_MULTIRUN = ("-m", "--multirun")
_RESOLVE = "--resolve"
_SHOW = ("-c", "--cfg", "--cfg=job", _RESOLVE)


@dataclass(frozen=True)
class Request:
    """The sweeps asked for. With `shows`, their config is to be printed and nothing computed."""

    plans: list[Plan]
    shows: bool
    resolves: bool

    def shown(self) -> str:
        studies = [plan.pinned_study() for plan in self.plans]
        studies = list(map(standalone.resolved, studies)) if self.resolves else studies
        return "---\n".join(map(study_file.text, studies))


def request(arguments: Sequence[str]) -> Request:
    """Read a command line, and check every job of it."""
    places, others = folders.split(arguments)
    shows = any(word in _SHOW for word in others)
    flags = (*_MULTIRUN, "--run", *_SHOW, *(["job"] if shows else []))
    words = [word for word in others if word not in flags]
    for word in words:
        if word.startswith("-"):
            raise InputError(word, "no such option", "Settings are key=value; see qagg --help.")
    multirun = any(word in _MULTIRUN for word in others)
    return Request(plans([*places, *words], multirun), shows, _RESOLVE in others)
