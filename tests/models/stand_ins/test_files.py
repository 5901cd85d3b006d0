import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qagg import InputError, TooLargeError, load_stand_in, save_stand_in
from qagg.models.stand_ins import files
from tests.learning.phase.samples import random_stand_in

# An exponential server of rate 1.2, and its slotted twin for up to five jobs.
PHASE = {
    "format": "qagg-phase",
    "version": 1,
    "initial": [1],
    "silent": [[[0]], [[0]]],
    "departure": [[[0]], [[1.2]]],
    "arrival": [[[1]], [[1]]],
}
IOHMM = {
    "format": "qagg-iohmm",
    "version": 1,
    "release": "state-aware",
    "dt": 0.02,
    "initial": [1],
    "symbols": [
        {
            "input": [came, held],
            "transitions": [[1]],
            "outputs": [[0], [1]] if held else [[0]],
            "emissions": [[0.976, 0.024]] if held else [[1]],
        }
        for held in range(6)
        for came in range(held + 1)
    ],
}
STUDY = """
defaults: [override /model: network]
model:
  classes: {jobs: {jobs: 5}}
  stations:
    saved: {stand_in: {file: saved.json}}
    outer: {service: {rate: 1.3}}
  routing: {jobs: {saved: outer, outer: saved}}
"""
# The closed tandem with rates 1.2 and 1.3 has geometric weights.
WEIGHTS = (1.2 / 1.3) ** np.arange(6)
OUTER_POPULATION = WEIGHTS @ np.arange(6) / WEIGHTS.sum()


def written(folder, content):
    path = folder / "saved.json"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return path


@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(1, 4))
def test_saving_and_loading_changes_no_digit(tmp_path_factory, seed, phases, levels):
    stand_in = random_stand_in(np.random.default_rng(seed), phases, levels, 5.0)
    path = tmp_path_factory.getbasetemp() / "round-trip.json"
    save_stand_in(stand_in, path)
    assert load_stand_in(path).to_document() == stand_in.to_document()


@pytest.mark.parametrize("document", [PHASE, IOHMM])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_unicode_form_reads_alike(tmp_path, document, encoding):
    text = "\r\n" + json.dumps(document, indent="\t", sort_keys=True).replace("\n", "\r\n")
    loaded = load_stand_in(written(tmp_path, text.encode(encoding)))
    assert loaded.to_document() == files.from_document(document).to_document()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b'{"format": "qagg-phase",\n"version": }', "line 2"),
        (b'{"format": "qagg-phase", "format": "qagg-iohmm"}', "twice"),
        (b'{"format": "\xe9"}', "UTF-8"),
        ([1, 2], "names no format"),
        (PHASE | {"format": "qagg-phases"}, "Did you mean qagg-phase"),
        (PHASE | {"version": 2}, "newer qagg"),
        (PHASE | {"silnet": 1}, "Did you mean silent"),
        ({k: v for k, v in PHASE.items() if k != "arrival"}, "arrival: is missing"),
        (PHASE | {"initial": [0.5]}, "sums to 0.5"),
        (PHASE | {"initial": ["1"]}, "numbers only"),
        (PHASE | {"initial": [0.5, 0.5]}, "shape"),
        (PHASE | {"silent": [[[0]], [[0, 1]]]}, "unequal"),
        (PHASE | {"silent": [[[0]], [[1]]]}, "to itself"),
        (PHASE | {"departure": [[[0]], [[-1]]]}, r"departure\[1\]\[0\]\[0\]=-1"),
        (PHASE | {"departure": [[[0]], [[float("nan")]]]}, "finite"),
        (PHASE | {"departure": [[[1]], [[1]]]}, "empty station"),
        (PHASE | {"departure": [[[0]], [[0]]]}, "for ever"),
        (PHASE | {"known_populations": [5, 2]}, "least and the most"),
        (IOHMM | {"dt": 0}, "dt=0"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=f"saved.json.*{words}"):
        load_stand_in(written(tmp_path, content))


@pytest.mark.parametrize("text", ["[" * 100_000, "[" + "0," * files.MAX_VALUES + "0]"], ids=len)
def test_a_file_past_the_limits_is_refused_unparsed(tmp_path, text):
    with pytest.raises(TooLargeError):
        load_stand_in(written(tmp_path, text.encode()))


def test_a_phase_file_is_a_station_that_is_solved_exactly(qagg):
    study = qagg.write("elsewhere/study.yaml", STUDY)
    written(study.parent, PHASE)
    (row,) = qagg.sweep(study).rows
    assert row["population.outer"] == pytest.approx(OUTER_POPULATION, rel=1e-9)
    written(study.parent, PHASE | {"departure": [[[0]], [[1.3]]]})
    (row,) = qagg.sweep(study).rows
    assert row["population.outer"] == pytest.approx(2.5)


def test_an_iohmm_file_is_a_station_that_is_simulated(qagg):
    written(qagg.folder, IOHMM)
    study = qagg.write("study.yaml", STUDY)
    (row,) = qagg.sweep(study).rows
    assert row["population.outer"] == pytest.approx(OUTER_POPULATION, rel=0.03)
    assert "ci.population.outer" in row
    assert "does not apply to IOHMM stand-ins (saved)" in qagg.refusal(study, "reference=exact")
