import pytest

import qagg
from qagg.aggregates.axes import axes_of
from qagg.aggregates.flow_rates import flow_equivalent_rates
from qagg.models.submodel import Submodel
from tests.exact.network.networks import (
    assert_same,
    cycle,
    random_network,
    series,
    server,
    with_a_shared_server,
)


def by_fes(model, simulation=None):
    return qagg.compare(model, qagg.Fes(), "none", simulation).answer


@pytest.mark.parametrize(
    ("stations", "slots", "exact", "approximate"),
    [
        ([server(1.2, 10)], None, (2.502770, 0.895048), (2.267459, 1.037791)),
        ([server(1.2, 1 / 4)], None, (2.179241, 1.093254), (2.267459, 1.037791)),
        (
            [server(1.2, 5), server(1 / 0.6, 1 / 3)],
            None,
            (1.749010, 0.878933),
            (1.693514, 0.929255),
        ),
        ([server(2.4)] * 3, 2, (2.087871, 1.060360), (2.138527, 1.025419)),
    ],
    ids=["bursty", "regular", "mixed", "limited"],
)
def test_the_check_values(stations, slots, exact, approximate):
    inner = [f"s{number + 2}" for number in range(len(stations))]
    limit = slots and {"stations": inner, "jobs": slots}
    found = qagg.compare(cycle(5, server(1.3), *stations, submodel=inner, limit=limit), qagg.Fes())
    for measures, expected in ((found.reference, exact), (found.answer, approximate)):
        pair = measures["population.s1"], measures["throughput.s1"]
        assert pair == pytest.approx(expected, abs=1e-6)


def test_it_is_exact_wherever_there_is_a_product_form():
    for seed in range(80):
        model = random_network(seed, product_form=True)
        found = by_fes(model)
        assert_same(found, qagg.solve(model), rel=1e-7)
        assert all(f"response_time.{c.name}" in found.values for c in model.classes)
        assert not found.warnings


@pytest.mark.parametrize(
    "model",
    [
        series(0.999, server(1), server(1.2), server(2), submodel=["s1", "s2"]),
        series(500, server(1, discipline="delay"), server(1000), submodel=["s1"]),
        cycle(1000, server(0.01, servers=100), server(1), server(1.01), submodel=["s1", "s2"]),
        qagg.tandem(20_000, [1.2, 1.3, 1.4]),
    ],
    ids=["nearly saturated", "crowded delay", "balanced", "huge"],
)
def test_it_stays_exact_with_long_queues(model):
    assert_same(by_fes(model), qagg.solve(model), rel=1e-6)


def test_a_lone_shared_server_is_replaced_without_loss_wherever_the_limit_lies():
    for seed in range(30):
        model = with_a_shared_server(random_network(seed, product_form=False, limit=True))
        if all(c.jobs for c in model.classes):
            assert_same(by_fes(model), qagg.solve(model))


def test_simulated_rates_are_owned_up_to():
    """A lone server passes jobs at one over its mean, whatever the distribution."""
    model = cycle(3, {"service": {"low": 0, "high": 2}}, server(1.3), submodel=["s1"])
    assert_same(by_fes(model), qagg.solve(cycle(3, server(1), server(1.3))))
    model = cycle(3, server(1, 0), server(2, 0), server(1.3), submodel=["s1", "s2"])
    found = by_fes(model)
    assert found.tables["profile"]["rate"] == pytest.approx([2 / 3, 1, 1], rel=2e-3)
    assert "simulated" in found.warnings[0]


def test_interpolated_rates_are_owned_up_to_and_close():
    found = by_fes(qagg.tandem(75, [1, 1, 1], [4, 1, 1], ["queue1", "queue2"]))
    assert "interpolated" in found.warnings[0]
    truth = qagg.solve(qagg.tandem(70, [1, 1], [4, 1]))["throughput.jobs"]
    assert found.tables["profile"]["rate"][69] == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize(
    ("submodel", "message"),
    [
        (None, "is empty"),
        (["s1", "s2", "s3", "s4"], "never leaves"),
        (["s1", "s2"], "cuts across the limit"),
    ],
)
def test_a_submodel_that_no_station_can_replace_is_refused(submodel, message):
    limit = {"stations": ["s2", "s3"], "jobs": 2}
    with pytest.raises(qagg.InputError, match=f"model.submodel.*{message}"):
        by_fes(cycle(3, *[server(1)] * 4, limit=limit, submodel=submodel))


def test_it_is_exact_around_a_limit_that_only_the_jobs_which_skip_it_would_fill():
    model = qagg.network(
        {"a": {"jobs": 2}, "b": {"jobs": 3}},
        {"s1": server(1), "s2": server(2), "s3": server(3)},
        {"a": {"s1": "s2", "s2": "s3", "s3": "s1"}, "b": {"s1": "s2", "s2": "s1"}},
        limit={"stations": ["s3"], "jobs": 2},
        submodel=["s2", "s3"],
    )
    assert_same(by_fes(model), qagg.solve(model))


def test_the_rates_reach_as_far_as_bursts_from_outside_do():
    """No job waits at a delay, but bursts fill it far beyond what Poisson arrivals would."""
    model = series(0.2, server(1, 300), server(1 / 40, discipline="delay"), submodel=["s2"])
    submodel = Submodel.named(model, "s2")
    rates = flow_equivalent_rates(submodel, axes_of(submodel), qagg.Simulation(), 0).stand_in.rates
    assert rates[1000, 0] == pytest.approx(1000 / 40)
