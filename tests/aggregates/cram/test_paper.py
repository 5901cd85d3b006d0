from pathlib import Path

import pytest
import yaml

from qagg.aggregates.cram import Cram
from qagg.aggregates.cram.groupings import GROUPINGS
from qagg.exact.line import solve
from qagg.models.line import Line

MODELS = dict(enumerate(GROUPINGS, start=1))
EXPERIMENTS = Path(__file__).parents[3] / "conf" / "experiment"


def numbers(text):
    return [float(word) for word in text.split()]


def cases(name):
    return yaml.safe_load((EXPERIMENTS / f"{name}.yaml").read_text())["sweep"]["cases"]


def test_thirty_throughputs_and_their_150_errors(published):
    rows = published("cram-throughput")
    assert len(rows) == 30
    for row, case in zip(rows, cases("cram-throughput"), strict=True):
        line = Line("minimal", numbers(row["capacities"]), numbers(row["rates"]))
        assert line == Line("minimal", case["model.capacities"], case["model.rates"])
        exact = solve(line)["throughput"]
        assert exact == pytest.approx(float(row["exact_throughput"]), abs=1e-4)
        assert case["published"]["reference.throughput"] == float(row["exact_throughput"])
        for model, grouping in MODELS.items():
            printed = float(row[f"error_pct_model{model}"])
            error = 100 * (Cram(grouping=grouping).evaluate(line)["throughput"] / exact - 1)
            assert error == pytest.approx(printed, abs=0.01), (row["case"], grouping)
            assert case["published"]["error_pct.throughput"][grouping] == printed


def test_sixty_rows_of_indices(published):
    rows, shown = published("cram-indices"), cases("cram-indices")
    assert len(rows) == 60
    for row in rows:
        grouping, case = MODELS[int(row["model"])], shown[int(row["case"]) - 1]
        assert case["model.capacities"] == numbers(row["capacities"])
        found = Cram(grouping=grouping).evaluate(Line("minimal", numbers(row["capacities"])))
        assert found["states"] == int(row["states"])
        for key in ("variables", "free_variables", "alpha", "beta", "gamma"):
            assert found[key] == pytest.approx(float(row[key]), abs=1e-3), (row, key)
            assert case["published"][key][grouping] == float(row[key])
