# The IOHMM report's procedure, at the sizes of the first row of its Table III.
dt: 0.8           # the length of a slot
states: 6         # hidden states
length: 1002      # slots to train on
iterations: 2000  # the most Baum-Welch iterations
init: uniform     # the report's start, at which all hidden states are alike
restarts: 1       # starting points to fit from
evolution: true   # mutate the transitions after every 10 iterations
tolerance: 1.0e-4  # converged once 30 iterations gain less than this share of the log-likelihood
digits: null      # recompute the final likelihood with mpmath to this many digits, such as 50
