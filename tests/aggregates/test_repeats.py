import numpy as np
import pytest

from qagg.aggregates.repeats import band, over_repeats
from qagg.models.measures import Measures


def test_a_new_trace_falls_outside_the_band_one_time_in_ten():
    draws = np.random.default_rng(0).normal(size=(2000, 21))
    bands = np.array([band(row[1:]) for row in draws])
    outside = (draws[:, 0] < bands[:, 0]) | (draws[:, 0] > bands[:, 1])
    assert outside.mean() == pytest.approx(0.1, abs=0.02)


def test_repeats_give_medians_and_keep_every_doubt():
    outcomes = [
        Measures({"x": 9.0}, "m", diagnostics={"steps": 1}, documents={"fit": {"n": 0}}),
        Measures({"x": 2.0}, "m", diagnostics={"steps": 7}, documents={"fit": {"n": 1}}),
        Measures({"x": 1.0}, "m", "capped", False, diagnostics={"steps": 4}, warnings=["Doubt."]),
    ]
    whole = over_repeats(outcomes)
    assert (whole["x"], whole["steps"], whole.bands["x"]) == (2, 4, (1, 9))
    assert whole.documents["fit"]["n"] == 1
    assert (whole.converged, whole.stop) == (False, "capped")
    assert whole.warnings == ("In 1 of 3 repeats: Doubt.",)
