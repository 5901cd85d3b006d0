"""Rough sizes of the relative errors that come from assuming a product form where there is none.

They are first-order effects at the loads that an answer itself gives. Their constants were set on
random networks numbered from 1,000 and on small tandems, so as to err on the large side.
A size is infinite where the answer lacks what it would take to tell.
"""

import math
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from scipy.special import xlogy

from qagg.models.keys import result_key
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.regions import PopulationLimit
from qagg.models.stations import DROP, Station
from qagg.models.submodel import Submodel
from qagg.models.topology import NONE

# Regular passes in place of exponential ones would halve the wait at a limit of one job.
_WAIT_AT_STAKE = 0.5
# The error in the means for each job that is lost, at the tail of a queue.
_LEVERAGE = 3
# An error in a submodel counts for less if that holds under this share of all jobs.
_SMALL_PART = 0.1
# So many closed jobs are halfway to behaving as open ones. A few feel this share of a limit.
_MANY, _AMONG_FEW = 50, 0.4

Size = TypeVar("Size", float, np.ndarray)


def service_error(model: Network, answer: Measures, name: str) -> float:
    """The largest share of a class's or a submodel's time that the service at `name` decides.

    A job that must wait does so for the rest of another's service. In a product form that lasts as
    long as its own service, and truly it is E[S²] / 2E[S] over all classes.
    """
    station, classes = model.station(name), model.visitors(name)
    assert isinstance(station, Station)
    flows = np.array([_read(answer, "throughput", name, c) for c in classes])
    means, scvs = np.array([(station.service[c].mean, station.service[c].scv) for c in classes]).T
    busy = min(flows @ means / station.servers / min(station.speeds, default=1.0), 1.0)
    rest = flows @ (means**2 * (1 + scvs)) / (2 * flows @ means)
    # Sakasegawa's approximation of the chance to wait.
    waits = busy ** (math.sqrt(2 * station.servers + 2) - 1)
    others = min([model.most_jobs([name]), *map(_slots, _limits_at(model, name))]) - 1
    ahead = min(1 / max(1 - busy, 1e-9), others / station.servers)
    present = [answer.values.get(result_key("population", c), math.inf) for c in classes]
    among_many = ahead * np.abs(rest - means)
    among_few = min(ahead, math.sqrt(ahead)) * np.abs(xlogy(means, means / rest))
    delayed = (
        flows * waits * _blend(among_few, among_many, model.most_jobs([name])) / station.servers
    )
    around = max(_jobs_around(model, answer, (name,)), _SMALL_PART * answer["population"])
    return _known(np.max([delayed.sum() / around, *(delayed / present)]))


def amplification(answer: Measures) -> float:
    """How much more the jobs inside a network's one limit matter than their number says.

    Those that wait for their slots are held up whenever they are.
    """
    waiting, everyone = answer.values.get("admission_queue", 0.0), answer["population"]
    return everyone / max(everyone - waiting, 1e-9 * everyone)


def limit_error(model: Network, answer: Measures, name: str) -> float:
    """The share of the response time that depends on how regularly slots come free.

    A closed crowd that always fills the limit gets its full rate, however the slots come free.
    """
    limit = next(limit for limit in model.all_limits if limit.name == name)
    if limit.when_full == DROP:
        return loss_error(answer, "drop_probability", name)
    jobs = _jobs_around(model, answer, limit.stations)
    slots, most = _slots(limit), model.most_jobs(limit.stations)
    # Where the limit is inside a stand-in, a geometric law stands for that of the population.
    queue = jobs * (jobs / (1 + jobs)) ** slots
    if len(model.all_limits) == 1:
        queue = answer.values.get("admission_queue", queue)
    slack = math.erfc((jobs - slots) / math.sqrt(2 * max(most - jobs, 1.0)))
    at_stake = max(_WAIT_AT_STAKE / math.sqrt(slots), _variability(Submodel(model, limit)))
    at_stake *= _blend(_AMONG_FEW, 1.0, most)
    return at_stake * queue / max(jobs, _SMALL_PART * answer["population"]) * min(slack, 1.0)


def _variability(limited: Submodel) -> float:
    """Roughly E[S²] / 2E[S]² of a pass's work S, but without the products of different services."""
    network, ratios = limited.network, [0.0]
    for way in limited.passages.values():
        stops = (
            (network.station(s), c, n) for (s, c), n in way.visits.items() if s in network.index
        )
        times = [(n, s.service[c]) for s, c, n in stops if isinstance(s, Station)]
        work = sum(n * time.mean for n, time in times)
        squares = sum(n * time.mean**2 * (1 + time.scv) for n, time in times)
        ratios.append(squares / (2 * work**2) if work else 0.0)
    return max(ratios)


def loss_error(answer: Measures, measure: str, name: str) -> float:
    """The error from jobs that are lost at `name`, whose share `measure` gives."""
    return _known(_LEVERAGE * _read(answer, measure, name))


def _blend(among_few: Size, among_many: Size, jobs: float) -> Size:
    """Jobs that are held up stop coming, which damps an effect unless they are a few of many."""
    few = _MANY / (_MANY + jobs)
    return among_few**few * among_many ** (1 - few)


def _jobs_around(model: Network, answer: Measures, places: tuple[str, ...]) -> float:
    """The population of the smallest submodel that holds `places` and has one, or else of all."""
    regions = (r for r in reversed(model.all_submodels) if all(place in r for place in places))
    populations = (_read(answer, "population", region.name) for region in regions)
    return next((jobs for jobs in populations if jobs > 0), answer["population"])


def _limits_at(model: Network, place: str) -> list[PopulationLimit]:
    tasks = any(model.topology.visits[index].fork != NONE for index in model.topology.at[place])
    limits = (model.all_limits[position] for position in model.limits_at(place))
    return [limit for limit in limits if not tasks and not limit.by_class]


def _slots(limit: PopulationLimit) -> float:
    return min(limit.jobs.values()) if isinstance(limit.jobs, Mapping) else limit.jobs


def _read(answer: Measures, measure: str, *names: str) -> float:
    return answer.values.get(result_key(measure, *names), math.nan)


def _known(size: float) -> float:
    return math.inf if math.isnan(size) else float(size)
