import pytest

from qagg.errors import InputError
from qagg.models.line import Line


def test_any_list_or_the_number_of_nodes_gives_the_length():
    assert Line(capacities=3, nodes=4).capacities == (3, 3, 3, 3)
    assert Line(rates=[1, 2]).capacities == (2, 2)
    assert Line(scv=[1, 2, 0]).rates == (1.0, 1.0, 1.0)
    assert Line().nodes == 6


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"blocking": "kanban"}, "blocking"),
        ({"rates": [1, 0]}, "rates"),
        ({"rates": float("nan")}, "rates"),
        ({"rates": -1}, "rates"),
        ({"capacities": [1, 1.5]}, "capacities"),
        ({"capacities": 0}, "capacities"),
        ({"capacities": []}, "capacities"),
        ({"capacities": [1, 1], "rates": [1, 1, 1]}, "rates"),
        ({"capacities": [1, 1], "nodes": 3}, "capacities"),
        ({"scv": -0.1}, "scv"),
        ({"nodes": 0}, "nodes"),
        ({"nodes": 10**9}, "nodes"),
    ],
)
def test_mistakes_name_their_key(settings, key):
    with pytest.raises(InputError) as caught:
        Line(**settings)
    assert caught.value.key == key
    assert caught.value.remedy
