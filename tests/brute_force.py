"""A small Markov chain solved without qagg, as the truth for its solvers."""

import numpy as np


def law_of(start, moves):
    """The stationary law of the chain in which `moves(state)` gives pairs of a rate and a state."""
    states, numbers, entries = [start], {start: 0}, []
    for state in states:
        for rate, target in moves(state):
            if rate > 0:
                if target not in numbers:
                    numbers[target] = len(states)
                    states.append(target)
                entries.append((numbers[target], numbers[state], rate))
    equations = np.zeros((len(states), len(states)))
    for target, origin, rate in entries:
        equations[target, origin] += rate
        equations[origin, origin] -= rate
    equations[0] = 1
    return dict(zip(states, np.linalg.solve(equations, np.eye(len(states))[0]), strict=True))
