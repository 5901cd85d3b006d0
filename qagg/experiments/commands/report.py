"""`qagg report NAME`: a stored experiment as one file."""

from collections.abc import Sequence
from pathlib import Path

from qagg import checks
from qagg.errors import InputError
from qagg.experiments import files
from qagg.experiments.commands import options
from qagg.experiments.config.controls import export_file
from qagg.experiments.reporting import formats
from qagg.experiments.terminal import Terminal
from qagg.experiments.tracking.store import open_store
from qagg.experiments.tracking.sweeps import stored_sections, sweeps_of

_FORMATS = formats.SUFFIXES | {"md": ".md", "tex": ".tex"}
_OPTIONS = ("name", "output", "export", "format")


def main(arguments: Sequence[str]) -> int:
    # A name may look like an option, as rho=0.8 does.
    first = [word for word in arguments[:1] if word.lstrip("-").partition("=")[0] not in _OPTIONS]
    words, given = options.parsed(arguments[len(first) :], _OPTIONS)
    output = options.output_of(given)
    names = [*first, *words, *filter(None, [given.get("name")])]
    store = open_store(output, create=False)
    if len(names) != 1:
        stored = [experiment.name for experiment in store.experiments() if sweeps_of(experiment)]
        raise InputError("NAME", "qagg report takes one experiment", checks.suggestion("", stored))
    path = destination(given, output, names[0])
    if not (sections := stored_sections(store, names[0])):
        raise InputError("NAME", "holds no run of qagg", "Run a sweep with this name.", names[0])
    files.write(path, formats.rendered(path.suffix.lower(), names[0], sections))
    Terminal().say(f"Report: {path}")
    return 0


def destination(given: dict[str, str], output: Path, name: str) -> Path:
    """The file that `export` names, or one in the output folder in the `format` asked for."""
    suffix = _FORMATS[checks.choice("format", given.get("format", "html"), _FORMATS, "format")]
    if "export" not in given:
        return output / "reports" / f"{files.slug(name)}{suffix}"
    allowed = (suffix,) if "format" in given else tuple(formats.SUFFIXES.values())
    return export_file(given["export"], allowed)
