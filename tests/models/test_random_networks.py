import pytest

import qagg
from qagg.models.random_networks import FAMILIES, random_network, random_sections


@pytest.mark.parametrize("family", FAMILIES)
def test_a_number_names_one_network(family):
    assert random_sections(family, 3) == random_sections(family, 3) != random_sections(family, 4)
    assert random_network(family, 3).submodel[0] == "q1"


def test_open_loads_lie_in_their_range():
    for number in range(20):
        model = random_network("open", number)
        loads = model.demands[0] / [station.servers for station in model.stations]
        assert 0.3 <= loads.min() <= loads.max() <= 0.9


def test_the_limit_can_bind():
    for number in range(50):
        sections = random_sections("limited", number)
        assert 2 <= sections["limit"]["jobs"] < sections["classes"]["a"]["jobs"]


def test_an_unknown_family_is_refused():
    with pytest.raises(qagg.InputError, match="one-class"):
        random_network("one-clas")
