"""The struct of each kind of station, with the hooks that run it."""

from typing import Any

import numpy as np

from qagg.errors import InputError
from qagg.models import stations as models
from qagg.models.arrivals import Interarrival, MarkovianArrivals
from qagg.models.stand_ins.flow_equivalent import MixRates
from qagg.models.stand_ins.iohmm import RELEASES, IohmmStandIn
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.simulation.network import markovian, ranked, servers, slotted
from qagg.simulation.network import state as st
from qagg.simulation.network.image import Image
from qagg.simulation.sampling import in_units

UNLIMITED = 2**62
# What an arrival adds to the rank in a ranked queue.
_STEPS = {"lcfs": -1.0, "random": 0.0}


def ordinary_station(image: Image, model: models.Station, impatient: bool) -> st.Station:
    """The simplest kind of station that can do what `model` asks."""
    count = UNLIMITED if model.discipline == "delay" else model.servers
    station = st.Station(kind=st.SERVERS, servers=count, capacity=model.capacity)
    if model.speeds or model.discipline == "ps":
        station.speeds = np.array(model.speeds or [1.0], float)
        station.last_speed, station.work = len(station.speeds) - 1, image.add(st.Clock())
    if model.discipline == "ps":
        station.share = image.add(st.Clock())
        _hook(station, servers.accept_shared, servers.finish_shared, servers.serve_shared)
    elif model.speeds or impatient or model.discipline not in ("fcfs", "delay"):
        station.step = _STEPS.get(model.discipline, 1.0)
        station.preempts = model.discipline == "preemptive"
        _hook(station, ranked.accept_ranked, ranked.finish_ranked, ranked.serve_ranked)
    elif count > 1:
        _hook(station, servers.accept_parallel, servers.finish_parallel, servers.serve_parallel)
    else:
        station.kind, station.sharing = st.SINGLE, 1
    return station


def stand_in_station(
    image: Image, model: models.StandInStation, visitors: tuple[str, ...], tick: float
) -> tuple[st.Station, dict[str, st.Lane]]:
    """The station, and the lane of each class among its `visitors`."""
    stand_in, station = model.stand_in, st.Station(kind=st.STAND_IN)
    if isinstance(stand_in, MixRates):
        classes, (own, lanes) = stand_in.classes, _mix(stand_in, tick)
        _hook(station, markovian.accept_mix, markovian.finish_mix, markovian.serve_mix)
    elif isinstance(stand_in, IohmmStandIn):
        classes, (own, lanes) = stand_in.classes, _iohmm(stand_in, tick)
        _hook(station, slotted.accept_slotted, slotted.finish_slotted, slotted.serve_slotted)
    elif isinstance(stand_in, PhaseStandIn):
        classes, lanes = visitors, [st.Lane() for _ in visitors]
        own = st.StandIn(states=len(stand_in.initial), levels=len(stand_in.silent))
        own.table = markovian.phase_table(stand_in, tick)
        _hook(station, markovian.accept_phase, markovian.finish_phase, markovian.serve_phase)
    else:
        rule = f"a {type(stand_in).__name__} cannot be simulated"
        raise InputError(f"model.stations.{model.name}", rule, "Use one of qagg's stand-ins.")
    own.lanes, own.classes = image.add_array(lanes), len(lanes)
    station.stand_in = image.add(own)
    return station, {name: lanes[classes.index(name) if classes else 0] for name in visitors}


def source_station(image: Image, arrivals: Interarrival | None, tick: float) -> st.Station:
    """Where the jobs of one open class come from."""
    if not isinstance(arrivals, MarkovianArrivals):
        return st.Station(kind=st.SOURCE)
    phases = st.StandIn(states=len(arrivals.d0), table=markovian.arrival_table(arrivals, tick))
    phases.outlook = image.add(st.Station(kind=st.PASSIVE))
    station = st.Station(kind=st.STAND_IN, stand_in=image.add(phases))
    _hook(station, None, markovian.finish_arrivals, markovian.serve_arrivals)
    return station


def _hook(station: st.Station, accept: Any, finish: Any, serve: Any) -> None:
    station.accept, station.finish, station.serve = accept, finish, serve


def _mix(stand_in: MixRates, tick: float) -> tuple[st.StandIn, list[st.Lane]]:
    rates = tick * np.ascontiguousarray(stand_in.rates, float)
    strides = np.cumprod(rates.shape[:0:-1])[::-1]
    shapes = zip(rates.shape[:-1], strides, strict=True)
    return st.StandIn(table=rates), [st.Lane(last=size - 1, stride=step) for size, step in shapes]


def _iohmm(stand_in: IohmmStandIn, tick: float) -> tuple[st.StandIn, list[st.Lane]]:
    inputs, table = slotted.iohmm_tables(stand_in)
    own = st.StandIn(table=table, inputs=inputs, last_input=len(inputs) - 1, states=stand_in.states)
    own.dt, own.slot, own.planned = in_units(stand_in.dt, tick), 1.0, 1.0
    own.release = RELEASES.index(stand_in.release)
    weights = slotted.input_weights(stand_in.inputs.shape[1]).reshape(-1, len(stand_in.held))
    names = ("arrival_code", "held_code")
    return own, [st.Lane(**dict(zip(names, codes, strict=False))) for codes in weights.T]
