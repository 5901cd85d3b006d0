"""The test of `experiment=learned-transfer`, on nine submodels that are harder to learn."""

import tempfile
from pathlib import Path
from typing import Any

import yaml

import qagg
from benchmarks.timing import report
from qagg.experiments import shipped

_ERRORS = ["error_pct.population.outer", "error_pct.throughput.outer"]


def _station(mean: float, scv: float, **others: Any) -> dict[str, Any]:
    return {"service": {"mean": mean, "scv": scv}, **others}


def _case(name: str, *stations: Any, routing: Any = None, slots: int = 0) -> dict[str, Any]:
    """The stations are called a, b and c, and stand in series unless `routing` says otherwise."""
    names = list("abc"[: len(stations)])
    series = dict(zip(["outer", *names], [*names, "outer"], strict=True))
    return {
        "case": name,
        **{f"model.stations.{n}": station for n, station in zip(names, stations, strict=True)},
        "model.routing": {"jobs": routing or series},
        "model.submodel": names,
        **({"model.limit": {"stations": names, "jobs": slots}} if slots else {}),
    }


CASES = [
    _case("three servers", _station(2.4, 1 / 3, servers=3)),
    _case("two regular queues", _station(0.8, 1 / 4), _station(0.7, 1 / 4)),
    _case("two queues under a limit", _station(0.5, 4), _station(0.5, 1 / 2), slots=3),
    _case(
        "feedback",
        *(_station(0.2, 1, discipline="ps"), _station(0.35, 8)),
        routing={"outer": "a", "a": {"b": 2 / 3, "outer": 1 / 3}, "b": "a"},
    ),
    _case(
        "two ways",
        *(_station(0.8, 1 / 4), _station(3, 5)),
        routing={"outer": {"a": 0.75, "b": 0.25}, "a": "outer", "b": "outer"},
    ),
    _case("two servers, then a queue", _station(1.4, 5, servers=2), _station(0.5, 1 / 2)),
    _case("a delay, then a queue", _station(2, 1, discipline="delay"), _station(0.75, 6)),
    _case("three queues", _station(0.6, 1 / 2), _station(0.7, 6), _station(0.5, 1)),
    _case("processor sharing", _station(0.8, 8, discipline="ps")),
]


def main() -> None:
    study = yaml.safe_load((shipped.CONF / "experiment/learned-transfer.yaml").read_text("utf-8"))
    study["sweep"]["cases"] = CASES
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "harder.yaml")).write_text(yaml.safe_dump(study, sort_keys=False))
        settings = ("aggregate=fes,phase", "training.events=200000", f"output={folder}")
        rows = qagg.sweep("-m", str(file), *settings, "workers=1")
    rows["error"] = rows[_ERRORS].abs().mean(axis=1)
    for (case, aggregate), own in rows.groupby(["case", "aggregate"], sort=False):
        chosen = "".join(own["structure"].dropna().unique())
        report(f"Error of {aggregate} on {case} (%)", own["error"].mean(), detail=chosen)
    for aggregate, own in rows.groupby("aggregate"):
        report(f"Error of {aggregate} on all nine (%)", own["error"].mean())


if __name__ == "__main__":
    main()
