# @package _global_
defaults:
  - override /model: tandem
  - override /aggregate: iohmm
  - override /iohmm: paper
  - override /simulation: paper
name: iohmm-resample
description: The IOHMM stand-in that accepts only outputs that it can release (IOHMM report, Table XI).
reference: exact
aggregate: {release: resample}
training: {repeats: 20, warmup: 5000}
simulation: {replications: 4}  # The spread between traces dwarfs the simulation's.
sweep:
  cases:
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.8, iohmm.states: 6, iohmm.length: 1002,
       published: {population.queue2: 1.721, throughput.queue2: 0.918, response_time.queue2: 1.875,
                   excess: 0, identity_uses: 0}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.8, iohmm.states: 15, iohmm.length: 202,
       published: {population.queue2: 1.697, throughput.queue2: 0.923, response_time.queue2: 1.839,
                   excess: 0, identity_uses: 12}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.8, iohmm.states: 15, iohmm.length: 1002,
       published: {population.queue2: 1.649, throughput.queue2: 0.905, response_time.queue2: 1.822,
                   excess: 0, identity_uses: 0}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 6, iohmm.length: 102,
       published: {population.queue2: 1.302, throughput.queue2: 0.816, response_time.queue2: 1.595,
                   excess: 0, identity_uses: 62}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 6, iohmm.length: 1003,
       published: {population.queue2: 1.676, throughput.queue2: 0.924, response_time.queue2: 1.814,
                   excess: 0, identity_uses: 1}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 10, iohmm.length: 90,
       published: {population.queue2: 1.957, throughput.queue2: 0.946, response_time.queue2: 2.070,
                   excess: 0, identity_uses: 124}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 10, iohmm.length: 1003,
       published: {population.queue2: 2.156, throughput.queue2: 1.029, response_time.queue2: 2.096,
                   excess: 0, identity_uses: 7}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 15, iohmm.length: 102,
       published: {population.queue2: 1.663, throughput.queue2: 0.899, response_time.queue2: 1.849,
                   excess: 0, identity_uses: 69}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 15, iohmm.length: 1003,
       published: {population.queue2: 2.147, throughput.queue2: 1.027, response_time.queue2: 2.091,
                   excess: 0, identity_uses: 1}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 25, iohmm.length: 1003,
       published: {population.queue2: 2.130, throughput.queue2: 1.028, response_time.queue2: 2.072,
                   excess: 0, identity_uses: 9}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 15, iohmm.length: 3003,
       published: {population.queue2: 1.774, throughput.queue2: 0.930, response_time.queue2: 1.906,
                   excess: 0, identity_uses: 18}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 30, iohmm.length: 277,
       published: {population.queue2: 1.488, throughput.queue2: 0.862, response_time.queue2: 1.728,
                   excess: 0, identity_uses: 352}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.537, iohmm.states: 10, iohmm.length: 502,
       published: {population.queue2: 1.833, throughput.queue2: 0.944, response_time.queue2: 1.942,
                   excess: 0, identity_uses: 1}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.537, iohmm.states: 10, iohmm.length: 1003,
       published: {population.queue2: 1.667, throughput.queue2: 0.925, response_time.queue2: 1.802,
                   excess: 0, identity_uses: 1}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.4, iohmm.states: 10, iohmm.length: 502,
       published: {population.queue2: 1.659, throughput.queue2: 0.910, response_time.queue2: 1.824,
                   excess: 0, identity_uses: 11}}
    - {table: XI, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.4, iohmm.states: 10, iohmm.length: 1002,
       published: {population.queue2: 1.714, throughput.queue2: 0.938, response_time.queue2: 1.827,
                   excess: 0, identity_uses: 2}}
    - {table: XI, model.jobs: 5, model.rates: [1.8, 1.3],
       iohmm.dt: 0.48, iohmm.states: 10, iohmm.length: 503,
       published: {population.queue2: 2.063, throughput.queue2: 0.980, response_time.queue2: 2.106,
                   excess: 0, identity_uses: 3}}
    - {table: XI, model.jobs: 3, model.rates: [0.1, 1.3],
       iohmm.dt: 9.0, iohmm.states: 5, iohmm.length: 252,
       published: {population.queue2: 0.088, throughput.queue2: 0.109, response_time.queue2: 0.811,
                   excess: 0, identity_uses: 0}}
    - {table: XI, model.jobs: 3, model.rates: [0.1, 1.3],
       iohmm.dt: 9.0, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 0.502, throughput.queue2: 0.334, response_time.queue2: 1.504,
                   excess: 0, identity_uses: 0}}
    - {table: XI, model.jobs: 3, model.rates: [0.9, 1.3],
       iohmm.dt: 0.75, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 0.916, throughput.queue2: 0.721, response_time.queue2: 1.271,
                   excess: 0, identity_uses: 0}}
    - {table: XI, model.jobs: 3, model.rates: [0.9, 1.3],
       iohmm.dt: 0.75, iohmm.states: 5, iohmm.length: 1005,
       published: {population.queue2: 0.880, throughput.queue2: 0.697, response_time.queue2: 1.263,
                   excess: 0, identity_uses: 0}}
    - {table: XI, model.jobs: 3, model.rates: [1.2, 1.3],
       iohmm.dt: 0.6, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 0.873, throughput.queue2: 0.694, response_time.queue2: 1.260,
                   excess: 0, identity_uses: 0}}
    - {table: XI, model.jobs: 3, model.rates: [1.2, 1.3],
       iohmm.dt: 0.6, iohmm.states: 5, iohmm.length: 1002,
       published: {population.queue2: 1.009, throughput.queue2: 0.769, response_time.queue2: 1.312,
                   excess: 0, identity_uses: 0}}
    - {table: XI, model.jobs: 3, model.rates: [1.8, 1.3],
       iohmm.dt: 0.527, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 0.219, throughput.queue2: 0.173, response_time.queue2: 1.263,
                   excess: 0, identity_uses: 0}}
layout:
  tables:
    - title: "Table XI: queue 2"
      columns:
        - {key: model.jobs, label: jobs}
        - {key: model.rates, label: rates}
        - {key: iohmm.dt, label: Δt}
        - {key: iohmm.states, label: "N"}
        - {key: iohmm.length, label: T}
        - {key: reference.population.queue2, label: exact, digits: 3}
        - {key: population.queue2, label: population, digits: 3}
        - {key: reference.throughput.queue2, label: exact, digits: 3}
        - {key: throughput.queue2, label: throughput, digits: 3}
        - {key: reference.response_time.queue2, label: exact, digits: 3}
        - {key: response_time.queue2, label: sojourn time, digits: 3}
        - {key: stalled, digits: 2}
    - title: "Table XI: excess departures and uses of the identity"
      note: Counts are per 10,000 time units. We count the slots answered by the identity; the report
        sums how far their inputs pass its alphabet.
      columns:
        - {key: model.jobs, label: jobs}
        - {key: model.rates, label: rates}
        - {key: iohmm.dt, label: Δt}
        - {key: iohmm.states, label: "N"}
        - {key: iohmm.length, label: T}
        - {key: excess, digits: 0}
        - {key: identity_uses, label: identity, digits: 0}
