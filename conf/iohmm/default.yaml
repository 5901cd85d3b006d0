# Short slots, a long trace, and as many hidden states as the likelihood justifies.
dt: auto          # the length of a slot; auto is 0.2% of the submodel's time scale
states: auto      # hidden states; auto adds them while the likelihood gains enough
length: auto      # slots to train on; auto takes the whole trace
iterations: 1000  # the most Baum-Welch iterations from one start
init: random      # the start: random, or uniform, at which all hidden states are alike
restarts: 4       # starting points to fit from; the best is kept
evolution: false  # mutate the transitions after every 10 iterations
tolerance: 1.0e-6  # converged once the log-likelihood gains less than this share of itself
digits: null      # recompute the final likelihood with mpmath to this many digits, such as 50
