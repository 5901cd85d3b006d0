"""The words and numbers beside a diagram's symbols."""

from collections.abc import Mapping, Sequence

from qagg.drawing.diagram import GREY, Label
from qagg.models.arrivals import Interarrival
from qagg.models.classes import JobClass
from qagg.models.distributions import Distribution, Moments
from qagg.models.regions import PopulationLimit
from qagg.models.stations import Station

_MOST_LINES = 4
_DISCIPLINES = {"ps": "shared", "lcfs": "LCFS", "random": "random order", "fcfs": "", "delay": ""}


def number(value: float) -> str:
    """`value` to three digits, or whole if it is large."""
    return f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.3g}"


def count(amount: int, thing: str) -> str:
    return f"{amount:,} {thing}{'s' * (amount != 1)}"


def time(distribution: Interarrival) -> str:
    mean, scv = f"mean {number(distribution.mean)}", distribution.scv
    if not distribution.mean:
        return "no time"
    if isinstance(distribution, Moments) and scv in (0, 1):
        return mean if scv else f"constant {number(distribution.mean)}"
    return f"{mean}, scv {number(scv)}"


def of_station(station: Station, colours: Mapping[str, str]) -> list[Label]:
    """`colours` has the classes that visit it."""
    how = [count(station.servers, "server")] * (station.servers > 1)
    how += [_DISCIPLINES.get(station.discipline, station.discipline)]
    how += ["load-dependent"] * bool(station.speeds)
    room = [f"capacity {station.capacity:,}", station.when_full] if station.capacity else []
    room += ["impatient"] * bool(station.patience)
    lines = [", ".join(filter(None, words)) for words in (how, room)]
    return [*map(Label, filter(None, lines)), *_times(station.service, colours)]


def of_class(job_class: JobClass) -> str:
    facts = [count(job_class.jobs, "job")] if job_class.jobs else []
    facts += [f"rate {number(job_class.arrival_rate)}"] if job_class.arrival_rate else []
    facts += [f"priority {number(job_class.priority)}"] if job_class.priority else []
    return f"{job_class.name}: {', '.join(facts)}" if facts else job_class.name


def of_arrivals(job_class: JobClass) -> list[Label]:
    bursts = [f"scv {number(job_class.interarrival.scv)}"] if job_class.interarrival else []
    return [Label(text) for text in (f"rate {number(job_class.arrival_rate or 0)}", *bursts)]


def of_limit(limit: PopulationLimit) -> str:
    if isinstance(limit.jobs, Mapping):
        jobs = ", ".join(f"{most:,} {name}" for name, most in list(limit.jobs.items())[:3])
        jobs += ", ..." * (len(limit.jobs) > 3)
    else:
        jobs = count(limit.jobs, "job")
    return f"{limit.name}: at most {jobs}" + ", or drop" * (limit.when_full == "drop")


def by_class(texts: Mapping[str, str], colours: Mapping[str, str]) -> list[Label]:
    """One line if all classes have the same text, and otherwise a line each in its colour."""
    if len(set(texts.values())) == 1 and len(texts) > 1:
        return [Label(text) for text in set(texts.values()) if text]
    return _cut([Label(text, colours[name]) for name, text in texts.items() if text])


def _times(service: Mapping[str, Distribution], colours: Mapping[str, str]) -> list[Label]:
    texts = {name: time(service[name]) for name in colours}
    return [Label(text) for text in texts.values()] if len(texts) == 1 else by_class(texts, colours)


def _cut(lines: Sequence[Label]) -> list[Label]:
    if len(lines) <= _MOST_LINES:
        return list(lines)
    return [*lines[: _MOST_LINES - 1], Label(f"and {len(lines) - _MOST_LINES + 1} more", GREY)]
