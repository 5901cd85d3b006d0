"""A whole JSIM file: its model, its what-if analysis, its measures and its saved results."""

from collections import defaultdict
from dataclasses import replace
from xml.etree.ElementTree import Element

from qagg.jmt import differences, document
from qagg.jmt.findings import Findings, Unsupported, abridged, listed, quoted
from qagg.jmt.imported import Case, Imported, Saved, checked
from qagg.jmt.jsim import Translation, names_for
from qagg.jmt.measures import Dictionary, Measure
from qagg.jmt.names import Names
from qagg.jmt.nodes import Model, model_of
from qagg.jmt.what_if import steps_of

_SAVED_DIGITS = 7


def imported(root: Element, sim: Element, findings: Findings) -> Imported:
    """`sim` is the model's element, which is either `root` or under it."""
    model = model_of(sim, findings)
    names = names_for(model)
    base = _translated(model, names, findings)
    saved_model = base.description()
    steps = steps_of(root.find("jmodel/parametric"), base, findings)
    findings.check()
    variants = [_translated(replace(model, step=step), names, findings) for step in steps] or [base]
    cases = [Case(variant.description(), seed=variant.model.step.seed) for variant in variants]
    # A step without some class lacks that class's keys, so look them up in the fullest.
    fullest = max(range(len(cases)), key=lambda number: len(cases[number].model["classes"]))
    dictionary = Dictionary(variants[fullest], checked(cases[fullest].model, findings))
    remarks = Findings(findings.file)
    results = _results(root, model, remarks)
    keys = _keys([*map(_asked_measure, sim.findall("measure")), *results], dictionary, remarks)
    for measure, element in results.items():
        if len(keys[measure]) == 1 and dictionary.match(measure).difference is None:
            _attach(element, keys[measure][0], cases, saved_model, remarks)
    differences.note_left_out(sim, variants[fullest], findings)
    measures = list(dict.fromkeys(key for own in keys.values() for key in own))
    return Imported(saved_model, cases, measures, [*names.notes(), *findings.notes], remarks.notes)


def _translated(model: Model, names: Names, findings: Findings) -> Translation:
    translation = Translation(model, names, findings)
    differences.check_closed_jobs_stay(translation, findings)
    findings.check()
    differences.note_rules(translation, findings)
    return translation


def _results(root: Element, model: Model, remarks: Findings) -> dict[Measure, Element]:
    """The saved results, but for those of a node or a class that the model no longer has."""
    found = {_saved_measure(model, element): element for element in root.findall("results/measure")}
    places = {"", *model.nodes, *(region.get("name", "") for region in model.regions)}
    gone = {m: m.node for m in found if m.node not in places}
    gone |= {m: m.job_class for m in found if m.job_class not in ("", *model.classes)}
    if gone:
        remarks.note(
            f"The saved results are older than the model, which has no {listed(gone.values())}. "
            "The others may be out of date too."
        )
    return {measure: element for measure, element in found.items() if measure not in gone}


def _asked_measure(element: Element) -> Measure:
    parts = (element.get(key, "") for key in ("type", "referenceNode", "referenceUserClass"))
    return Measure.named(*parts)


def _saved_measure(model: Model, element: Element) -> Measure:
    """The number under `type` means something else in each release, but the name ends in it."""
    kind = element.get("name", "").rpartition("_")[2]
    node, job_class = element.get("referenceStation", ""), element.get("referenceClass", "")
    if kind.startswith("System ") or (node == "Network" and node not in model.nodes):
        node = ""
    if job_class == "All classes" and job_class not in model.classes:
        job_class = ""
    return Measure.named(kind, node, job_class)


def _keys(
    measures: list[Measure], dictionary: Dictionary, remarks: Findings
) -> dict[Measure, list[str]]:
    matches = {measure: dictionary.match(measure) for measure in measures}
    if lacking := [_shown(measure) for measure, match in matches.items() if not match.keys]:
        remarks.note(f"These measures have no result key in this model: {abridged(lacking)}.")
    differing = defaultdict(list)
    for measure, (keys, difference) in matches.items():
        if keys and difference:
            differing[difference].append(_shown(measure))
    for difference, shown in differing.items():
        remarks.note(f"The table has only the nearest keys for {abridged(shown)}: {difference}.")
    return {measure: match.keys for measure, match in matches.items()}


def _shown(measure: Measure) -> str:
    at = f"at {quoted(measure.node)}" if measure.node else "of the system"
    return f"{quoted(measure.kind)[1:-1]} {at}"


def _attach(element: Element, key: str, cases: list[Case], model: dict, remarks: Findings) -> None:
    """A sweep saves a sample for each step, and a single run its estimate as that improves."""
    samples = element.findall("sample")
    is_sweep = any("validity" in sample.attrib for sample in samples)
    if is_sweep and len(samples) == len(cases):
        pairs = list(zip(cases, samples, strict=True))
    else:
        unchanged = [case for case in cases if case.model == model][:1]
        pairs = [] if is_sweep else list(zip(unchanged, samples[-1:], strict=False))
    if samples and not pairs:
        remarks.note("Saved results are left out, since they are for other steps than the file's.")
    for case, sample in pairs:
        try:
            case.saved[key] = _saved(sample)
        except Unsupported:
            remarks.note("Saved results for which JMT found no interval are left out.")


def _saved(sample: Element) -> Saved:
    keys = ("meanValue", "lowerBound", "upperBound")
    value, *ends = (document.number(sample.get(key), key) for key in keys)
    if not min(ends) <= value <= max(ends) or abs(value) > 1e100:
        raise Unsupported
    return Saved(document.tidy(value, _SAVED_DIGITS), (min(ends), max(ends)))
