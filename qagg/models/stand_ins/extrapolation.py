"""Whether a network takes a fitted stand-in beyond the populations that its training saw."""

from collections.abc import Iterator

from qagg.models.keys import result_key
from qagg.models.measures import Measures
from qagg.models.network import Network
from qagg.models.regions import Region
from qagg.models.stand_ins.phase import PhaseStandIn
from qagg.models.stations import StandInStation
from qagg.models.submodel import Submodel

# Only the mean population is at hand. A geometric one whose mean is this share of the known range
# spends about 5% of the time above that range.
_MARGIN = 1 / 3


def extrapolation_warnings(network: Network, measures: Measures) -> Iterator[str]:
    """A sentence for each station whose `measures` rest on rates that were never observed."""
    for station in network.stations:
        stand_in = station.stand_in if isinstance(station, StandInStation) else None
        if not isinstance(stand_in, PhaseStandIn) or stand_in.known_populations is None:
            continue
        least, most = stand_in.known_populations
        mean = measures[result_key("population", station.name)]
        margin = _MARGIN * (most - least)
        above = _room(network, station.name) > most and mean > least - 1 + margin
        below = least > 1 and mean < least + margin
        if above or below:
            yield (
                f"The stand-in {station.name} was trained on populations of {least} to {most}. "
                f"Here it holds {mean:.3g} jobs on average and can hold "
                f"{'more' if mean > most or not below else 'fewer'}, where its rates are a guess. "
                "Train it on the populations that it will meet."
            )


def _room(network: Network, station: str) -> float:
    """The most jobs that can be at `station`."""
    alone = Submodel(network, Region((station,)))
    jobs = alone.most_jobs(*alone.entries) or network.most_jobs([station])
    return min(jobs, alone.room(alone.limits_on_all))
