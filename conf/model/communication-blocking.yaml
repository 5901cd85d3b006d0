# A line in which service does not start until there is room.
# Each of the first three keys is a list, or one number for all nodes.
capacities: 2  # places at a node, the server's included
rates: 1.0     # service rates
scv: 1.0       # squared coefficients of variation of service: 0 is constant, 1 exponential
nodes: null    # needed only if no list gives the length; 6 if nothing does
service: null  # any other service time, as at a network's station: one for all nodes, or a list
