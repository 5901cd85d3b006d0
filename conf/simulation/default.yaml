# Find the warm-up, then run until the main measures are known to 1%.
warmup: auto      # model time discarded in each replication; auto finds it by MSER
horizon: auto     # model time measured in each replication, before any extension
replications: 20  # independent runs, from whose spread the 95% intervals come
precision: 0.01   # relative half-width to run until; null keeps the horizon fixed
max_events: 1000000000  # events in all, after which the run stops and says it has not converged
controls: true    # correct a network's means by control variates, where that is safe and pays
