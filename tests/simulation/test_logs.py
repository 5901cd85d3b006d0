import pytest

import qagg
from qagg.traces.parts import profile


def test_a_written_log_shows_the_submodels_exact_measures(tmp_path):
    model = qagg.tandem(jobs=5, rates=[1.2, 1.3])
    qagg.write_log(model, tmp_path / "log.csv", jobs=50_000, decimals=6)
    logged, exact = profile(qagg.Log(tmp_path / "log.csv").read().trace), qagg.solve(model)
    for key, value in logged.values.items():
        assert value == pytest.approx(exact[f"{key}.queue1"], rel=0.03)


def test_only_networks_are_logged(tmp_path):
    with pytest.raises(qagg.InputError, match="must be a Network"):
        qagg.write_log("tandem", tmp_path / "log.csv", jobs=10)


def test_the_named_submodel_that_is_replaced_is_the_one_logged(tmp_path):
    sections = {
        "classes": {"jobs": {"arrival_rate": 1}},
        "stations": {"a": {"service": {"rate": 2}}, "b": {"service": {"rate": 5}}},
        "routing": {"jobs": {"source": "a", "a": "b", "b": "exit"}},
        "submodels": {"front": ["a"], "back": ["b"]},
    }
    with pytest.raises(qagg.InputError, match="Name the one to log"):
        qagg.write_log(qagg.network(**sections), tmp_path / "log.csv", jobs=10)
    qagg.write_log(qagg.network(**sections, replace=["back"]), tmp_path / "log.csv", jobs=20_000)
    logged = profile(qagg.Log(tmp_path / "log.csv").read().trace)
    assert logged.values["response_time"] == pytest.approx(1 / (5 - 1), rel=0.05)
