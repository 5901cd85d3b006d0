"""Which method a network gets, and what is said when none fits."""

import tracemalloc

import pytest

import qagg
from qagg.exact.network import caps
from qagg.exact.network.chain import solved, tagged
from qagg.exact.network.solver import solve
from qagg.exact.network.truncation import MAX_DOUBT, solve_truncated
from qagg.solving import check_reference
from tests.exact.network.networks import by_demands, cycle, hybrid, series, server
from tests.mixed_networks import mixed_network

LOGNORMAL = {"service": {"distribution": "lognormal", "mean": 1, "scv": 1}}
PAIR = {"a": {"jobs": 2}, "b": {"jobs": 1}}
UNEQUAL = {"a": [1, 0.1], "b": [0.1, 1]}


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (cycle(3, server(1), server(2)), "mva"),
        (cycle(3, server(1), LOGNORMAL | {"discipline": "ps"}), "mva"),
        (cycle(3, server(1), LOGNORMAL | {"servers": 3}), "mva"),
        (cycle(1, server(1, 0), LOGNORMAL), "mva"),
        (by_demands(PAIR, UNEQUAL, ["ps", "delay"]), "mva"),
        (cycle(3, server(1), server(2, servers=2)), "convolution"),
        (series(1.5, server(1, speeds=[1, 2])), "convolution"),
        (cycle(3, server(1), server(2, 1.01)), "chain"),
        (cycle(3, server(1), server(2, 4, servers=2)), "chain"),
        (by_demands(PAIR, UNEQUAL, ["ps", "fcfs"]), "chain"),
        (cycle(3, *[server(1)] * 3, limit={"stations": ["s1", "s2"], "jobs": 2}), "chain"),
        (cycle(3, server(1), LOGNORMAL), "simulation"),
        (cycle(3, server(1), server(1, 0)), "simulation"),
        (cycle(3, server(1), server(1, 1e-3)), "simulation"),
    ],
)
def test_auto_takes_the_cheapest_valid_method(model, method):
    found = qagg.solve(model, simulation=qagg.Simulation(precision=0.1))
    assert found.method == method
    assert ("not_exact" in found.diagnostics) == (method == "simulation")


def test_exact_names_the_station_that_has_no_chain():
    model = cycle(3, server(1), LOGNORMAL)
    why = r"it has no product form, and an exact Markov chain .* \(s2\). Use reference=simulation"
    with pytest.raises(qagg.InputError, match=f"^model: {why}"):
        qagg.solve(model, "exact")
    with pytest.raises(qagg.InputError, match=f"^reference=exact: .* this model, since {why}"):
        check_reference(model, "exact")


@pytest.mark.parametrize(
    ("model", "size"),
    [
        # Each of the 4 queues is empty, or has its first job in one of 2 phases.
        (qagg.tandem(100, [1] * 4, 4), "2,667,200 states"),
        (qagg.tandem(200, [1] * 8, 4), "about 6.5e14 states"),
        (hybrid(), "states or more"),
    ],
)
def test_a_vast_chain_is_refused_with_its_size_before_memory_is_spent(model, size):
    with pytest.raises(qagg.TooLargeError):
        qagg.solve(model, "exact")  # Compiles.
    tracemalloc.start()
    with pytest.raises(qagg.TooLargeError, match=f"{size}.*2,000,000.*reference=simulation"):
        qagg.solve(model, "exact")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 50e6


def test_a_tail_cut_short_is_reported_with_about_the_error_that_it_causes():
    model, truth = series(0.9, server(1, 4)), 23.5
    found = solve(model, max_states=700)
    assert "cut off" in found.warnings[0]
    doubt = found["tail_mass"] * 350
    assert doubt / 10 < 1 - found["response_time.jobs"] / truth < 10 * doubt
    with pytest.raises(qagg.TooLargeError, match="open classes"):
        solve(model, max_states=200)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_an_answer_that_depends_on_the_first_order_says_so(method):
    def warnings(classes, disciplines):
        model = by_demands(classes, UNEQUAL, disciplines)
        return qagg.solve(model, method, qagg.Simulation(precision=0.1)).warnings

    two_each = {"a": {"jobs": 2}, "b": {"jobs": 2}}
    assert "never overtake" in warnings(two_each, ["fcfs", "fcfs"])[0]
    assert not warnings(two_each, ["fcfs", "ps"])
    assert not warnings(PAIR, ["fcfs", "fcfs"])


def test_constant_times_at_a_shared_server_are_said_to_depend_on_the_start():
    def solved(think_scv):
        stations = server(1, think_scv, discipline="delay"), server(10, 0, discipline="ps")
        model = cycle(5, *stations)
        return qagg.solve(model), qagg.simulate(model, qagg.Simulation(precision=0.02))

    spread, together = solved(0)
    assert together["response_time.s2"] == pytest.approx(5 / 10)
    assert spread["response_time.s2"] < 0.15
    assert all("depend on how they start" in found.warnings[0] for found in (spread, together))
    assert not any(found.warnings for found in solved(1))


def test_a_tail_that_falls_too_slowly_is_given_up_while_the_chain_is_small(monkeypatch):
    built, solve_chain = [], caps.solve_chain

    def counted(*arguments):
        built.append(solve_chain(*arguments))
        return built[-1]

    monkeypatch.setattr(caps, "solve_chain", counted)
    with pytest.raises(qagg.TooLargeError, match="to hold its open classes"):
        qagg.solve(series(0.5, server(1, 300), server(1), server(1.5)), "exact")
    assert max(chain.size for chain in built) < 100_000


def test_a_size_guessed_from_small_chains_does_not_refuse_a_chain_that_fits():
    """Its first chains grow as if 133,000 states were needed, and then level off."""
    sections = mixed_network(1992)
    del sections["limits"]["all"]
    assert solve_truncated(qagg.network(**sections), 40_000).doubt < MAX_DOUBT


def test_a_slow_solution_says_why(monkeypatch, caplog):
    monkeypatch.setattr(solved, "_SLOW_STATES", 10)
    qagg.solve(cycle(3, server(1), server(2, 4)))
    assert "Solving" not in caplog.text
    qagg.solve(cycle(30, server(1), server(2, 4)))
    assert "chain of 61 states exactly" in caplog.text


def test_an_overload_behind_drops_is_named_without_a_large_chain():
    with pytest.raises(qagg.TooLargeError, match=r"queue at s2 .* seems overloaded"):
        qagg.solve(series(2, server(1, capacity=5), server(0.5)), "exact")


@pytest.mark.parametrize(
    "model",
    [
        cycle(150, *[server(1, capacity=60)] * 6),
        by_demands({"a": {"jobs": 30}, "b": {"jobs": 30}}, UNEQUAL, ["lcfs", "random"]),
    ],
)
def test_a_vast_chain_with_full_stations_or_orders_is_refused_at_planning(model):
    with pytest.raises(qagg.TooLargeError, match=r"out of reach.*states or more"):
        check_reference(model, "exact")


def test_response_times_beyond_the_tagged_chain_are_simulated_or_said_to_be_missing(monkeypatch):
    model = series(2, server(1, servers=2, patience={"mean": 2}))
    whole = qagg.solve(model)
    monkeypatch.setattr(tagged, "_starting_states", lambda *_: 10**7)
    exact, auto = qagg.solve(model, "exact"), qagg.solve(model)
    assert "response_time.jobs" not in exact.values
    assert "response times are left out" in exact.warnings[0]
    assert auto["abandon_rate.s1"] == whole["abandon_rate.s1"]
    assert "abandon_rate.s1" not in auto.intervals
    margin = 3 * auto.intervals["response_time.jobs"]
    assert auto["response_time.jobs"] == pytest.approx(whole["response_time.jobs"], abs=margin)
