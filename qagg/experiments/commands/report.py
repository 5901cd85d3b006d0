"""`qagg report NAME`: a stored experiment as one file."""

from collections.abc import Sequence
from pathlib import Path

from qagg import checks
from qagg.errors import InputError
from qagg.experiments import files
from qagg.experiments.commands import options
from qagg.experiments.config.controls import export_file
from qagg.experiments.reporting import formats
from qagg.experiments.running.waiting import Waiting
from qagg.experiments.terminal import Terminal
from qagg.experiments.tracking.opening import open_store
from qagg.experiments.tracking.reading import stored_experiment
from qagg.experiments.tracking.store import Store, StoreError
from qagg.experiments.tracking.sweeps import sweeps_of

_FORMATS = formats.SUFFIXES | {"md": ".md", "tex": ".tex"}
_OPTIONS = ("name", "output", "export", "format")
_LISTED_GAPS = 10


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
    return _write(store, names[0], output, destination(given, output, names[0]))


def _write(store: Store, name: str, output: Path, path: Path) -> int:
    """Write what can be read, and name the rest."""
    stored, terminal = stored_experiment(store, name), Terminal()
    missing = list(stored.missing)
    if waiting := len(list(Waiting(output, name))):
        missing.append(f"{waiting} that the store could not take. Run their sweep again.")
    if not (stored.sections or missing):
        raise InputError("NAME", "holds no run of qagg", "Run a sweep with this name.", name)
    for gap in missing[:_LISTED_GAPS]:
        terminal.error(f"Missing: {gap}")
    if missing[_LISTED_GAPS:]:
        terminal.error(f"... and {len(missing) - _LISTED_GAPS} more.")
    if not stored.sections:
        raise StoreError(f"No result of {name} can be read, so no report was written.")
    files.write(path, formats.rendered(path.suffix.lower(), name, stored.sections))
    terminal.say(f"Report{', without what is missing' if missing else ''}: {path}")
    return 1 if missing else 0


def destination(given: dict[str, str], output: Path, name: str) -> Path:
    """The file that `export` names, or one in the output folder in the `format` asked for."""
    suffix = _FORMATS[checks.choice("format", given.get("format", "html"), _FORMATS, "format")]
    if "export" not in given:
        return output / "reports" / f"{files.slug(name)}{suffix}"
    allowed = (suffix,) if "format" in given else tuple(formats.SUFFIXES.values())
    return export_file(given["export"], allowed)
