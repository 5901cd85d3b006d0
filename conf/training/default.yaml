# Record one trace of the submodel, inside the model itself.
environment: same     # same traces the submodel inside the model; open feeds it Poisson arrivals
arrival_rate: auto    # rate of those arrivals; auto loads the submodel well
max_population: auto  # they pause at this many jobs inside; auto is the model's most, null never
events: auto          # arrivals and departures in one trace; auto leaves it to the aggregate
repeats: 1            # independent traces, each fitted; several give a median and a band
warmup: auto          # model time before a trace starts
