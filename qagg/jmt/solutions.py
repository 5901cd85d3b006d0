"""A whole JMVA file: its model, its what-if analysis and its saved solutions."""

import math
from contextlib import suppress
from xml.etree.ElementTree import Element

from qagg.jmt import document, jmva
from qagg.jmt.findings import Findings, Unsupported, quoted
from qagg.jmt.imported import Case, Imported, Saved, checked
from qagg.jmt.names import Names
from qagg.models.keys import result_key

_EXACT = ("mva", "recal", "comom", "mom", "exact")
_SAVED_DIGITS = 10
_MEASURES = {
    "utilization": "utilization",
    "number of customers": "population",
    "queue length": "population",
    "residence time": "residence_time",
    "throughput": "throughput",
}

# The value of a measure for a station and a class, under the author's names.
Solution = dict[tuple[str, str, str], float]


def imported(root: Element, findings: Findings) -> Imported:
    model, remarks = jmva.model_of(root, findings), Findings(findings.file)
    names = jmva.names_for(model)
    steps = jmva.steps_of(root, model, findings) or [model]
    cases = [Case(jmva.description(step, names, findings)) for step in steps]
    fullest = max(steps, key=lambda step: sum(len(step.route(name)) for name in step.loads))
    checked(cases[steps.index(fullest)].model, findings)
    jmva.note_changes(fullest, findings)
    jmva.note_unused(root, findings)
    saved = [element for element in root.findall("solutions") if element.get("ok") != "false"]
    if saved and len(saved) != len(steps):
        remarks.note("Saved results are left out, since they are for other steps than the file's.")
        saved = []
    for case, step, element in zip(cases, steps, saved, strict=False):
        values = _keyed(step, _solution(element, remarks), names)
        case.saved.update(
            (key, Saved(document.tidy(value, _SAVED_DIGITS)))
            for key, value in values.items()
            if abs(value) < 1e100
        )
    measures = list(_keyed(fullest, {}, names))
    own = jmva.description(model if any(model.loads.values()) else steps[0], names, findings)
    return Imported(own, cases, measures, [*names.notes(), *findings.notes], remarks.notes)


def _solution(element: Element, remarks: Findings) -> Solution:
    """The results of an exact algorithm if there are any, or else of the first."""
    algorithms = element.findall("algorithm") or [element]
    exact = [a for a in algorithms if a.get("name", "MVA").lower() in _EXACT]
    if not exact:
        name = quoted(algorithms[0].get("name", ""))
        remarks.note(f"The saved results are approximate: JMVA used {name}.")
    solution = {}
    for station in (exact or algorithms)[0].findall("stationresults"):
        for entry in station.findall("classresults"):
            for measure in entry.findall("measure"):
                kind = _MEASURES.get(measure.get("measureType", "").lower(), "")
                key = kind, station.get("station", ""), entry.get("customerclass", "")
                with suppress(Unsupported):
                    solution[key] = document.number(measure.get("meanValue"), "")
    return solution


def _keyed(model: jmva.Model, solution: Solution, names: Names) -> dict[str, float]:
    """Every measure that JMVA gives, by our key. One that `solution` lacks is NaN."""
    found: dict[str, float] = {}
    routes = {name: route for name in model.loads if (route := model.route(name))}
    for job_class, route in routes.items():
        name = names.of(("class", job_class), job_class)
        found[result_key("throughput", name)] = _throughput(model, solution, job_class)
        whole = "cycle_time" if job_class in model.closed else "response_time"
        times = (solution.get(("residence_time", s, job_class), math.nan) for s in route)
        found[result_key(whole, name)] = sum(times)
    for measure in ("utilization", "population", "residence_time"):
        for job_class, route in routes.items():
            of_class = [names.of(("class", job_class), job_class)] * (len(model.loads) > 1)
            for station in route:
                value = solution.get((measure, station, job_class), math.nan)
                if measure == "utilization":
                    if model.centres[station].is_delay:
                        continue
                    value = _by_server(value, model, solution, station, job_class)
                found[result_key(measure, names.of(("node", station), station), *of_class)] = value
    return found


def _throughput(model: jmva.Model, solution: Solution, job_class: str) -> float:
    station = model.route(job_class)[0]
    visits = model.centres[station].visits[job_class]
    return solution.get(("throughput", station, job_class), math.nan) / visits


def _by_server(
    value: float, model: jmva.Model, solution: Solution, station: str, job_class: str
) -> float:
    """Some of JMVA's solvers give the number of busy servers, and some the share of each."""
    centre = model.centres[station]
    busy = _throughput(model, solution, job_class) * centre.demands[job_class]
    return value / centre.servers if math.isclose(value, busy, rel_tol=1e-6) else value
