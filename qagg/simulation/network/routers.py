"""The hooks that pick an edge by a rule."""

from qagg.simulation.network.state import Edge, State, Visit
from qagg.simulation.network.structs import hook
from qagg.simulation.streams import uniform


@hook
def shortest_queue(state: State, visit: Visit) -> Edge:
    """Each of equally short queues replaces the best so far with a chance that makes it fair."""
    best, fewest, equals = visit.edges, 2**62, 0
    for choice in range(visit.choices):
        edge = visit.edges[choice]
        station = edge.target.station
        present = station.count - (station == visit.station)
        if present < fewest:
            best, fewest, equals = edge, present, 1
        elif present == fewest:
            equals += 1
            if uniform(state.stream) * equals < 1:
                best = edge
    return best


@hook
def round_robin(state: State, visit: Visit) -> Edge:
    choice = visit.turn.choice
    visit.turn.choice = choice + 1 if choice + 1 < visit.choices else 0
    return visit.edges[choice]
