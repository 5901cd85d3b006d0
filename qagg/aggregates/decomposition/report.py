"""Turn a solution's traffic at the visits into the `Flows` of the whole network."""

import numpy as np

from qagg.aggregates.decomposition.traffic import Traffic
from qagg.models.flows import Admission, Flow, Flows, lossless_flows
from qagg.models.network import Network
from qagg.models.stations import DROP
from qagg.models.topology import NONE, Edge, Place


def flows_of(network: Network, traffic: Traffic) -> Flows:
    """Where jobs fork, the service within a class's response time is not known."""
    visits, flow, blocked = network.topology.visits, traffic.flow, traffic.visits[-1]
    admitted, dropped, waiting = traffic.gates.swapaxes(0, 1)
    forks = np.array([visit.kind == Place.FORK for visit in visits])
    flow = flow._replace(service=np.where(forks, np.nan, flow.service))
    found = lossless_flows(
        network, flow.finished, flow.population, flow.service, waiting, traffic.full
    )
    limits = Admission(admitted.sum(axis=1), dropped.sum(axis=1), waiting.sum(axis=1), traffic.full)
    found = found._replace(visits=flow, blocked=blocked, limits=limits)
    if not (flow.dropped.any() or flow.abandoned.any() or dropped.any() or blocked.any()):
        return found
    classes, admission = _of_classes(network, traffic, flow)
    lost = flow.dropped + flow.abandoned + dropped.sum(axis=0)
    losing = [
        any(lost[i] for name in region.stations for i in network.topology.at[name])
        for region in network.all_submodels
    ]
    submodels = found.submodels._replace(
        finished=np.where(losing, np.nan, found.submodels.finished)
    )
    admission = np.where(np.isnan(found.admission), np.nan, admission)
    return found._replace(classes=classes, admission=admission, submodels=submodels)


def _of_classes(network: Network, traffic: Traffic, flow: Flow) -> tuple[Flow, np.ndarray]:
    visits = network.topology.visits
    _, turned_away, waiting = traffic.gates.sum(axis=0)
    whole = np.array([visit.fork == NONE and visit.kind != Place.SOURCE for visit in visits])
    works = whole & [not visit.thinks for visit in visits]
    starts = np.array([visit.is_home or visit.kind == Place.SOURCE for visit in visits])

    def total(amounts: np.ndarray, counted: np.ndarray) -> np.ndarray:
        return np.bincount(traffic.origins[counted], amounts[counted], len(network.classes))

    dropped, abandoned = _whole_jobs_lost(network, flow.dropped + turned_away, flow.abandoned)
    entered = flow.finished + flow.abandoned
    finishes = _finishing_odds(network, flow, turned_away)
    admitted_finishes = finishes * flow.finished / np.maximum(entered + flow.dropped, 1e-300)
    after_thinking = traffic.visits[-1] * (whole & ~works)
    admission = total(waiting * admitted_finishes, whole)
    lost = total(dropped, whole), total(abandoned, whole)
    population = total(flow.population, works) + total(waiting + after_thinking, whole)
    sojourn = total(flow.sojourn * finishes, works) + total(after_thinking * finishes, whole)
    service = total(flow.service * finishes, works)
    finished = np.maximum(total(entered, starts) - sum(lost), 0)
    return Flow(finished, population, sojourn + admission, service, *lost), admission


def _whole_jobs_lost(
    network: Network, dropped: np.ndarray, abandoned: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The jobs lost at a fork count as dropped or abandoned as its lost tasks do."""
    dropped, abandoned, visits = dropped.copy(), abandoned.copy(), network.topology.visits
    for fork in reversed([index for index, visit in enumerate(visits) if visit.kind == Place.FORK]):
        tasks = [index for index, visit in enumerate(visits) if visit.fork == fork]
        share = dropped[tasks].sum() / max(dropped[tasks].sum() + abandoned[tasks].sum(), 1e-300)
        dropped[fork] += share * abandoned[fork]
        abandoned[fork] *= 1 - share
    return dropped, abandoned


def _finishing_odds(network: Network, flow: Flow, turned_away: np.ndarray) -> np.ndarray:
    """The probability that a job served at each visit ends well."""
    topology, odds = network.topology, np.ones(len(turned_away))
    served = flow.finished / np.maximum(flow.finished + flow.abandoned, 1e-300)
    refused = (flow.dropped + turned_away) / np.maximum(_at_risk(network, flow), 1e-300)
    for chain in filter(None, topology.chains):
        moves, ends = np.zeros((len(chain), len(chain))), np.zeros(len(chain))
        for row, visit in enumerate(topology.visits[index] for index in chain):
            for edge in [Edge(visit.partner, 1.0)] if visit.kind == Place.FORK else visit.edges:
                if edge.target == NONE or topology.visits[edge.target].is_home:
                    ends[row] += edge.share
                else:
                    gets_in = max(1 - refused[edge.target], 0) if _drops(network, edge) else 1
                    moves[row, edge.target - chain[0]] += edge.share * gets_in * served[edge.target]
        odds[chain] = np.linalg.solve(np.eye(len(chain)) - moves, ends)
    return odds


def _at_risk(network: Network, flow: Flow) -> np.ndarray:
    """The rate at which jobs come to each visit by the ways on which they can be dropped."""
    rates = np.zeros(len(flow.finished))
    for visit, finished in zip(network.topology.visits, flow.finished.tolist(), strict=True):
        for edge in visit.edges:
            if edge.target != NONE and _drops(network, edge):
                rates[edge.target] += finished * edge.share
    return rates


def _drops(network: Network, edge: Edge) -> bool:
    return DROP in (edge.when_full, *(network.all_limits[n].when_full for n in edge.enters))
