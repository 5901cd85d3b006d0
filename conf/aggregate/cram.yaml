# Cross aggregation of a line: overlapping groups of nodes, each solved as a small chain.
grouping: pseudo-nodes  # or nodes, coordinates, look-back, look-ahead
level: 2                # subsystems in a group; auto raises it and extrapolates
tolerance_pct: 0.5      # auto stops once the throughput's estimated error is under this
max_states: 1500000     # the budget of auto: the states of all groups of a level together
max_iterations: 3000    # the most sweeps along the line, at each level
