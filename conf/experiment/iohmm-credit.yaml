# @package _global_
defaults:
  - override /model: tandem
  - override /aggregate: iohmm
  - override /iohmm: paper
  - override /simulation: paper
name: iohmm-credit
description: The IOHMM stand-in that lets later arrivals pass on credit (IOHMM report, Table X).
reference: exact
aggregate: {release: credit}
training: {repeats: 20, warmup: 5000}
simulation: {replications: 4}  # The spread between traces dwarfs the simulation's.
sweep:
  cases:
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.8, iohmm.states: 6, iohmm.length: 1002,
       published: {population.queue2: 2.417, throughput.queue2: 1.014, response_time.queue2: 2.384,
                   excess: 2476, identity_uses: 4}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.8, iohmm.states: 15, iohmm.length: 202,
       published: {population.queue2: 2.264, throughput.queue2: 0.994, response_time.queue2: 2.278,
                   excess: 2099, identity_uses: 20}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.8, iohmm.states: 15, iohmm.length: 1002,
       published: {population.queue2: 2.269, throughput.queue2: 0.994, response_time.queue2: 2.282,
                   excess: 2138, identity_uses: 3}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 6, iohmm.length: 102,
       published: {population.queue2: 1.524, throughput.queue2: 0.848, response_time.queue2: 1.797,
                   excess: 779, identity_uses: 82}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 6, iohmm.length: 1003,
       published: {population.queue2: 2.224, throughput.queue2: 0.994, response_time.queue2: 2.238,
                   excess: 2173, identity_uses: 3}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 10, iohmm.length: 90,
       published: {population.queue2: 3.782, throughput.queue2: 1.150, response_time.queue2: 3.290,
                   excess: 7868, identity_uses: 202}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 10, iohmm.length: 1003,
       published: {population.queue2: 3.783, throughput.queue2: 1.183, response_time.queue2: 3.195,
                   excess: 7477, identity_uses: 21}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 15, iohmm.length: 102,
       published: {population.queue2: 2.778, throughput.queue2: 1.033, response_time.queue2: 2.689,
                   excess: 4172, identity_uses: 144}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 15, iohmm.length: 1003,
       published: {population.queue2: 3.715, throughput.queue2: 1.179, response_time.queue2: 3.149,
                   excess: 7254, identity_uses: 2}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 25, iohmm.length: 1003,
       published: {population.queue2: 3.727, throughput.queue2: 1.175, response_time.queue2: 3.169,
                   excess: 7231, identity_uses: 14}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 6, iohmm.length: 1004,
       published: {population.queue2: 2.840, throughput.queue2: 1.052, response_time.queue2: 2.700,
                   excess: 3837, identity_uses: 19}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 15, iohmm.length: 1004,
       published: {population.queue2: 2.786, throughput.queue2: 1.057, response_time.queue2: 2.636,
                   excess: 3836, identity_uses: 19}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 15, iohmm.length: 3003,
       published: {population.queue2: 2.552, throughput.queue2: 1.020, response_time.queue2: 2.503,
                   excess: 2984, identity_uses: 21}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 30, iohmm.length: 277,
       published: {population.queue2: 1.878, throughput.queue2: 0.911, response_time.queue2: 2.060,
                   excess: 1513, identity_uses: 411}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.537, iohmm.states: 10, iohmm.length: 502,
       published: {population.queue2: 2.852, throughput.queue2: 1.088, response_time.queue2: 2.620,
                   excess: 4148, identity_uses: 13}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.537, iohmm.states: 10, iohmm.length: 1003,
       published: {population.queue2: 2.384, throughput.queue2: 1.002, response_time.queue2: 2.378,
                   excess: 2543, identity_uses: 5}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.4, iohmm.states: 10, iohmm.length: 502,
       published: {population.queue2: 2.404, throughput.queue2: 1.004, response_time.queue2: 2.394,
                   excess: 2711, identity_uses: 23}}
    - {table: X, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.4, iohmm.states: 10, iohmm.length: 1002,
       published: {population.queue2: 2.517, throughput.queue2: 1.021, response_time.queue2: 2.465,
                   excess: 3016, identity_uses: 1}}
    - {table: X, model.jobs: 5, model.rates: [0.9, 1.3],
       iohmm.dt: 0.7, iohmm.states: 10, iohmm.length: 502,
       published: {population.queue2: 1.979, throughput.queue2: 0.893, response_time.queue2: 2.217,
                   excess: 1951, identity_uses: 11}}
    - {table: X, model.jobs: 5, model.rates: [1.8, 1.3],
       iohmm.dt: 0.48, iohmm.states: 10, iohmm.length: 503,
       published: {population.queue2: 3.293, throughput.queue2: 1.130, response_time.queue2: 2.912,
                   excess: 5477, identity_uses: 7}}
    - {table: X, model.jobs: 3, model.rates: [0.1, 1.3],
       iohmm.dt: 9.0, iohmm.states: 5, iohmm.length: 252,
       published: {population.queue2: 0.088, throughput.queue2: 0.109, response_time.queue2: 0.811,
                   excess: 0, identity_uses: 0}}
    - {table: X, model.jobs: 3, model.rates: [0.1, 1.3],
       iohmm.dt: 9.0, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 0.502, throughput.queue2: 0.334, response_time.queue2: 1.504,
                   excess: 0, identity_uses: 0}}
    - {table: X, model.jobs: 3, model.rates: [0.9, 1.3],
       iohmm.dt: 0.75, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 1.227, throughput.queue2: 0.803, response_time.queue2: 1.527,
                   excess: 1860, identity_uses: 40}}
    - {table: X, model.jobs: 3, model.rates: [0.9, 1.3],
       iohmm.dt: 0.75, iohmm.states: 5, iohmm.length: 1005,
       published: {population.queue2: 1.213, throughput.queue2: 0.797, response_time.queue2: 1.523,
                   excess: 1717, identity_uses: 38}}
    - {table: X, model.jobs: 3, model.rates: [1.2, 1.3],
       iohmm.dt: 0.6, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 1.141, throughput.queue2: 0.775, response_time.queue2: 1.473,
                   excess: 1499, identity_uses: 24}}
    - {table: X, model.jobs: 3, model.rates: [1.2, 1.3],
       iohmm.dt: 0.6, iohmm.states: 5, iohmm.length: 1002,
       published: {population.queue2: 1.478, throughput.queue2: 0.906, response_time.queue2: 1.632,
                   excess: 2933, identity_uses: 43}}
    - {table: X, model.jobs: 3, model.rates: [1.8, 1.3],
       iohmm.dt: 0.527, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 0.414, throughput.queue2: 0.244, response_time.queue2: 1.697,
                   excess: 791, identity_uses: 13}}
layout:
  tables:
    - title: "Table X: queue 2"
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
    - title: "Table X: excess departures and uses of the identity"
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
