"""Check a learned stand-in's answer against a short simulation of the whole network.

A fit cannot tell what its trace never showed, and it costs far more than this simulation does.
"""

import math
from collections.abc import Iterator

from qagg import seeds, solving
from qagg.models.keys import result_key
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.simulation.settings import Simulation

_BRIEF = Simulation(precision=0.01, max_events=40_000_000)
# A gap gets a warning if it is over this share of the value, and over so many half-widths.
_TOLERANCE, _WIDTHS = 0.03, 1.5
# With a wider relative half-width than this, the check would let a large error through.
_BLIND = 0.06


def spot_check(model: Network, answer: Measures, seed: int, cause: str) -> list[str]:
    """A warning, ending in `cause`, if `answer` differs from the whole by more than chance."""
    own_seed = int(seeds.generator(seed, "spot check").integers(2**63))
    whole = solving.simulate(model, _BRIEF, own_seed)
    keys = [key for key in _keys(model) if key in answer.values and whole.values.get(key)]
    gaps = {key: answer[key] / whole[key] - 1 for key in keys}
    chance = {
        key: math.hypot(whole.intervals[key], answer.intervals.get(key, 0.0)) / whole[key]
        for key in keys
    }
    beyond = [key for key in keys if abs(gaps[key]) > max(_TOLERANCE, _WIDTHS * chance[key])]
    if beyond:
        key = max(beyond, key=lambda key: abs(gaps[key]) - chance[key])
        return [
            f"{answer.method} gives {key} = {answer[key]:.3g}, but a short simulation of the whole "
            f"network gives {whole[key]:.3g} ± {whole.intervals[key]:.2g}, so it is about "
            f"{100 * abs(gaps[key]):.0f}% off. {cause}"
        ]
    times = (result_key("response_time", job_class.name) for job_class in model.classes)
    noise = max((whole.intervals[key] / whole[key] for key in times if key in gaps), default=0.0)
    blind = (
        f"A short simulation of the whole network could check {answer.method} only to within "
        f"±{100 * noise:.0f}%. Check it with reference=simulation."
    )
    return [blind] if noise > _BLIND else []


def _keys(model: Network) -> Iterator[str]:
    for job_class in model.classes:
        yield from (result_key(m, job_class.name) for m in ("response_time", "throughput"))
    for name in (*model.index, *(region.name for region in model.all_submodels)):
        yield result_key("population", name)
