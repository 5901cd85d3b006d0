"""The diagrams of a report: one job's model, and beside it what its aggregate leaves of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from qagg.errors import QaggError
from qagg.experiments import registry
from qagg.experiments.config import groups
from qagg.experiments.config.keys import Config, assigned
from qagg.experiments.reporting import defaults
from qagg.experiments.result import Result

# Every sweep writes a report, so a picture must not hold it up.
MAX_ARROWS = 400
_REFERENCE = "reference."


class Picture(NamedTuple):
    """An `<svg>` element with its caption, or only a caption that says why there is none."""

    svg: str | None
    caption: str


def pictures(results: Sequence[Result]) -> list[Picture]:
    """Of the last job that finished, and of one with an aggregate if there is any."""
    drawable = [result for result in results if _kinds(result.config)]
    if not drawable:
        return []
    result = max(reversed(drawable), key=lambda r: (not r.error, r.config["aggregate"] != "none"))
    swept = defaults.naming_keys([other.config for other in results])
    at = f", at {defaults.job_label(result.config, swept)}" if swept else ""
    try:
        return _pictures(result, at)
    except QaggError as error:
        return [Picture(None, f"The model is not drawn. {error}")]


def _pictures(result: Result, at: str) -> list[Picture]:
    from qagg.drawing.picture import diagram_of, has_reduced_form, picture

    kinds, own = _kinds(result.config), result.results
    model = _model(kinds[0], result.config)
    truth = {k.removeprefix(_REFERENCE): v for k, v in own.items() if k.startswith(_REFERENCE)}
    if result.config["aggregate"] != "none" and has_reduced_form(model):
        diagrams = {
            f"The whole network{at}.": diagram_of(model, truth),
            f"Reduced by {result.config['aggregate']}.": diagram_of(model, own, reduced=True),
        }
    else:
        diagram = diagram_of(model, truth or own)
        diagrams = {f"The model{at}.": diagram if len(kinds) == 1 else replace(diagram, legend=[])}
    if any(len(diagram.arrows) > MAX_ARROWS for diagram in diagrams.values()):
        return [Picture(None, "The model is too large for a report. `qagg draw` draws it.")]
    return [Picture(picture(d).svg, caption) for caption, d in diagrams.items()]


def _kinds(config: Config) -> list[str]:
    """The kinds of model that `config` may be. A file of the user's own hides which it extends."""
    names = [name for name, kind in registry.MODELS.items() if kind.family != "log"]
    if config["model"] in registry.MODELS:
        return [name for name in names if name == config["model"]]
    keys = {key.split(".")[1] for key in config if key.startswith("model.")}
    return [name for name in names if keys <= groups.composed({"model": name})["model"].keys()]


def _model(name: str, config: Config) -> Any:
    settings: Config = {}
    for key, value in config.items():
        if key.startswith("model."):
            settings = assigned(settings, key.removeprefix("model."), value)
    # A class that jobs only switch to has no keys, and so is not among the dotted ones.
    for job_class, rows in settings.get("routing", {}).items():
        if rows is not None:
            settings.setdefault("classes", {}).setdefault(job_class, {})
    kind = registry.MODELS[name]
    return registry.load(kind.builder)(**settings, **kind.fixed)
