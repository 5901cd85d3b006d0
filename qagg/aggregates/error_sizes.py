"""Rough sizes of the errors that come from treating a station or a limit as a product form would.

They are first-order effects at the loads that an answer itself gives, and err on the large side.
"""

import math

import numpy as np

from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.results import result_key
from qagg.models.stations import Station


def service_error(model: Network, answer: Measures, name: str) -> float:
    """The largest share of a class's response time that the service times at `name` decide.

    A job that must wait does so for the rest of another's service. In a product form that lasts as
    long as its own service, and truly it is E[S²] / 2E[S] over all classes.
    """
    station, classes = model.station(name), model.visitors(name)
    assert isinstance(station, Station)
    flows = np.array([_read(answer, "throughput", name, c) for c in classes])
    flows = np.array([_read(answer, "throughput", name)]) if len(classes) == 1 else flows
    means, scvs = np.array([(station.service[c].mean, station.service[c].scv) for c in classes]).T
    busy = min(flows @ means / station.servers / min(station.speeds, default=1.0), 1.0)
    rest = flows @ (means**2 * (1 + scvs)) / (2 * flows @ means)
    # Sakasegawa's approximation of the chance to wait.
    waits = busy ** (math.sqrt(2 * station.servers + 2) - 1)
    ahead = min(1 / max(1 - busy, 1e-9), model.most_jobs([name]) / station.servers)
    shares = []
    for c, flow, mean in zip(classes, flows, means, strict=True):
        present = answer.values.get(result_key("population", c), _read(answer, "population"))
        shares.append(flow * waits * ahead * abs(rest - mean) / station.servers / present)
    return float(np.nan_to_num(np.max(shares), nan=math.inf))


def limit_error(model: Network, answer: Measures, name: str) -> float:
    return 0.1 * answer.values.get("limit_full", 1.0)


def _read(answer: Measures, measure: str, *names: str) -> float:
    return answer.values.get(result_key(measure, *names), math.nan)
