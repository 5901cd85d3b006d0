# A continuous-time stand-in with hidden phases, learned from a trace or a log.
structure: auto       # the family to fit: free, servers, series or pair; auto tries all
phases: null          # hidden phases of a free structure; null chooses by held-out likelihood
levels: null          # the population from which on its rates are shared; null chooses
max_phases: 64        # the most phases to try
restarts: 4           # random starts for each size
iterations: 500       # the most iterations of one ascent
max_events: 1000000   # the most events to fit on; a longer trace is sampled evenly
