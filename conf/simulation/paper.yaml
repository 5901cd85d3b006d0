# The IOHMM report's run: 10,000 time units after a warm-up of 5,000.
warmup: 5000      # model time discarded in each replication; auto finds it by MSER
horizon: 10000    # model time measured in each replication
replications: 10  # the report has one run; intervals need several
precision: null   # relative half-width to run until; null keeps the horizon fixed
max_events: 1000000000  # bounds only what auto and precision add
controls: false   # plain means, as in the report
