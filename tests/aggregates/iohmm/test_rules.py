"""The five release rules in the simulator, against a slot-by-slot replay and an exact chain."""

import itertools

import numpy as np
import pytest
from scipy.stats import poisson

import qagg
from qagg.models.stand_ins.iohmm import RELEASES, IohmmStandIn
from qagg.models.submodel import replace_submodel
from qagg.simulation.network import StallError, record

JOBS, RATE, DT = 3, 1.3, 0.75


def reduced(release, answers, dt=DT):
    """The tandem whose first queue answers each input by (A, B[state][departures])."""
    symbols = [
        {"input": x, "transitions": a, "outputs": [[y] for y in range(len(b[0]))], "emissions": b}
        for x, (a, b) in answers.items()
    ]
    initial = np.eye(len(symbols[0]["transitions"]))[0]
    document = {"release": release, "dt": dt, "initial": initial, "symbols": symbols}
    return replace_submodel(
        qagg.tandem(jobs=JOBS, rates=[1, RATE]), IohmmStandIn.from_document(document)
    )


def inputs_and_most(release):
    """The inputs that the stand-in knows, two arrivals not among them, and its largest output."""
    if release == "state-aware":
        return [((a, s), min(s, 2)) for a in (0, 1) for s in range(a, JOBS + 1)]
    return [((a,), 2) for a in (0, 1)]


def replayed(release, answers, arrivals, slots):
    """The times of departures under an IOHMM that leaves nothing to chance."""
    state, held, credit, carried, departures = 0, 0, 0, 0, []
    for slot in range(1, slots + 1):
        new = arrivals[((slot - 1) * DT < arrivals) & (arrivals <= slot * DT)].tolist()
        passing = min(credit, len(new))
        departures += new[:passing]
        credit, held, count = credit - passing, held + len(new) - passing, len(new) + carried
        x, asked, carried = (count, held) if release == "state-aware" else (count,), count, 0
        if x in answers:
            after = np.argmax(answers[x][0][state])
            asked = np.argmax(answers[x][1][after])
            state = state if release == "resample" and asked > held else after
            carried = max(asked - held, 0) if release == "carry" else 0
        credit += max(asked - held, 0) if release == "credit" else 0
        departures += [slot * DT] * min(asked, held)
        held -= min(asked, held)
    return departures


@pytest.mark.parametrize("release", RELEASES)
def test_each_departure_is_the_rules_and_no_job_is_created_or_lost(release):
    cycle = np.roll(np.eye(3), 1, axis=1)
    answers = {
        x: (cycle, np.eye(most + 1)[np.minimum([0, 0, 0] if x[0] else [0, 0, 2], most)])
        for x, most in inputs_and_most(release)
    }
    network, rng = reduced(release, answers), np.random.default_rng(0)
    trace = record(network, ["queue1"], rng, warmup=0, duration=2000 * DT)
    arrivals, departures = trace.times[trace.steps > 0], trace.times[trace.steps < 0]
    assert len(departures) > 500
    assert departures.tolist() == replayed(release, answers, arrivals, 2000)
    assert set(trace.populations()) == set(range(JOBS + 1))


def slot_law(release, answers, hidden, arrivals, held):
    """The chance of each (new state, jobs asked for, whether the input is known)."""
    x = (arrivals, held) if release == "state-aware" else (arrivals,)
    if x not in answers:
        return {(hidden, arrivals, False): 1.0}
    joint = answers[x][0][hidden][:, None] * answers[x][1]
    joint = joint[:, : held + 1] if release == "resample" else joint
    return {(after, y, True): p / joint.sum() for (after, y), p in np.ndenumerate(joint)}


def exact_throughput(release, answers, dt):
    """From the chain of (hidden state, jobs held, excess carried) at the ends of slots."""
    states = list(itertools.product(range(2), range(JOBS + 1), range(3)))
    chain, released = np.zeros((len(states), len(states))), np.zeros(len(states))
    for row, (hidden, held, carried) in enumerate(states):
        outside = JOBS - held
        laws = [*poisson.pmf(range(outside), RATE * dt), poisson.sf(outside - 1, RATE * dt)]
        for new, chance in enumerate(laws):
            law = slot_law(release, answers, hidden, new + carried, held + new)
            for (after, asked, known), p in law.items():
                leaving = min(asked, held + new)
                excess = (asked - leaving) * (known and release == "carry")
                chain[row, states.index((after, held + new - leaving, excess))] += chance * p
                released[row] += chance * p * leaving
    return np.linalg.matrix_power(chain, 2**20)[0] @ released / dt


@pytest.mark.parametrize("dt", [DT, 0.02])
@pytest.mark.parametrize("release", ["clip", "resample", "carry", "state-aware"])
def test_the_throughput_is_the_exact_chains_with_and_without_quiet_slots(release, dt):
    rng = np.random.default_rng(1)
    answers = {
        x: (
            (1 - dt) * np.eye(2) + dt * rng.dirichlet([1, 1], 2),
            (1 - dt) * np.eye(most + 1)[0] + dt * rng.dirichlet(np.ones(most + 1), 2),
        )
        for x, most in inputs_and_most(release)
    }
    found = qagg.simulate(
        reduced(release, answers, dt),
        qagg.Simulation(warmup=200, horizon=25_000, replications=20, precision=None),
    )
    width = found.intervals["throughput.queue2"]
    assert width < 0.006
    wanted = exact_throughput(release, answers, dt)
    assert found["throughput.queue2"] == pytest.approx(wanted, abs=2 * width)
    assert (found["excess"] > 0) == (release in ("clip", "carry"))
    assert found["identity_uses"] > 0


def test_a_stand_in_that_never_releases_from_the_full_state_stalls():
    answers = {(0,): ([[1]], [[1, 0]]), (1,): ([[1]], [[0.5, 0.5]])}
    with pytest.raises(StallError, match=r"holds 3 jobs .* never saw a job leave"):
        qagg.simulate(reduced("clip", answers))
