"""Turn a solution's traffic at the visits into the `Flows` of the whole network."""

import numpy as np

from qagg.aggregates.decomposition.traffic import Traffic
from qagg.models.flows import Admission, Flow, Flows, lossless_flows
from qagg.models.network import Network
from qagg.models.topology import NONE, Place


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
    finishes = _finishing_odds(
        network, flow.finished / np.maximum(entered + flow.dropped + turned_away, 1e-300)
    )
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


def _finishing_odds(network: Network, passes: np.ndarray) -> np.ndarray:
    """The probability that a job served at each visit ends well, if it `passes` each so often."""
    topology, odds = network.topology, np.ones(len(passes))
    for chain in filter(None, topology.chains):
        moves, ends = np.zeros((len(chain), len(chain))), np.zeros(len(chain))
        for row, visit in enumerate(topology.visits[index] for index in chain):
            ways = (
                [(visit.partner, 1.0)] if visit.kind == Place.FORK else [e[:2] for e in visit.edges]
            )
            for target, share in ways:
                if target == NONE or topology.visits[target].is_home:
                    ends[row] += share
                else:
                    moves[row, target - chain[0]] += share * passes[target]
        odds[chain] = np.linalg.solve(np.eye(len(chain)) - moves, ends)
    return odds
