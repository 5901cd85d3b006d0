# @package _global_
defaults:
  - override /model: tandem
  - override /aggregate: iohmm
  - override /iohmm: paper
  - override /simulation: paper
name: iohmm-carry
description: The IOHMM stand-in that counts its excess as arrivals (IOHMM report, Table XII).
reference: exact
aggregate: {release: carry}
training: {repeats: 20, warmup: 5000}
simulation: {replications: 4}  # The spread between traces dwarfs the simulation's.
sweep:
  cases:
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.8, iohmm.states: 6, iohmm.length: 1002,
       published: {population.queue2: 1.838, throughput.queue2: 0.934, response_time.queue2: 1.968,
                   excess: 883, identity_uses: 16}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.8, iohmm.states: 15, iohmm.length: 202,
       published: {population.queue2: 1.848, throughput.queue2: 0.938, response_time.queue2: 1.970,
                   excess: 791, identity_uses: 54}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.8, iohmm.states: 15, iohmm.length: 1002,
       published: {population.queue2: 1.782, throughput.queue2: 0.922, response_time.queue2: 1.933,
                   excess: 750, identity_uses: 6}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 6, iohmm.length: 102,
       published: {population.queue2: 1.309, throughput.queue2: 0.820, response_time.queue2: 1.597,
                   excess: 293, identity_uses: 92}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 6, iohmm.length: 1003,
       published: {population.queue2: 1.721, throughput.queue2: 0.930, response_time.queue2: 1.849,
                   excess: 651, identity_uses: 1}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 10, iohmm.length: 90,
       published: {population.queue2: 2.010, throughput.queue2: 0.956, response_time.queue2: 2.103,
                   excess: 1946, identity_uses: 295}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 10, iohmm.length: 1003,
       published: {population.queue2: 2.214, throughput.queue2: 1.042, response_time.queue2: 2.125,
                   excess: 1548, identity_uses: 52}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 15, iohmm.length: 102,
       published: {population.queue2: 1.727, throughput.queue2: 0.898, response_time.queue2: 1.921,
                   excess: 1060, identity_uses: 184}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 15, iohmm.length: 1003,
       published: {population.queue2: 2.196, throughput.queue2: 1.035, response_time.queue2: 2.121,
                   excess: 1361, identity_uses: 1}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 25, iohmm.length: 1003,
       published: {population.queue2: 2.204, throughput.queue2: 1.035, response_time.queue2: 2.129,
                   excess: 1387, identity_uses: 8}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 15, iohmm.length: 3003,
       published: {population.queue2: 1.791, throughput.queue2: 0.934, response_time.queue2: 1.917,
                   excess: 870, identity_uses: 21}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 30, iohmm.length: 277,
       published: {population.queue2: 1.542, throughput.queue2: 0.868, response_time.queue2: 1.777,
                   excess: 512, identity_uses: 435}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.537, iohmm.states: 10, iohmm.length: 502,
       published: {population.queue2: 1.847, throughput.queue2: 0.958, response_time.queue2: 1.928,
                   excess: 1090, identity_uses: 23}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.537, iohmm.states: 10, iohmm.length: 1003,
       published: {population.queue2: 1.781, throughput.queue2: 0.936, response_time.queue2: 1.902,
                   excess: 844, identity_uses: 21}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.4, iohmm.states: 10, iohmm.length: 502,
       published: {population.queue2: 1.734, throughput.queue2: 0.924, response_time.queue2: 1.876,
                   excess: 784, identity_uses: 36}}
    - {table: XII, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.4, iohmm.states: 10, iohmm.length: 1002,
       published: {population.queue2: 1.748, throughput.queue2: 0.941, response_time.queue2: 1.858,
                   excess: 756, identity_uses: 4}}
    - {table: XII, model.jobs: 5, model.rates: [1.8, 1.3],
       iohmm.dt: 0.48, iohmm.states: 10, iohmm.length: 503,
       published: {population.queue2: 2.155, throughput.queue2: 0.992, response_time.queue2: 2.174,
                   excess: 1545, identity_uses: 45}}
    - {table: XII, model.jobs: 3, model.rates: [0.1, 1.3],
       iohmm.dt: 9.0, iohmm.states: 5, iohmm.length: 252,
       published: {population.queue2: 0.088, throughput.queue2: 0.109, response_time.queue2: 0.811,
                   excess: 0, identity_uses: 0}}
    - {table: XII, model.jobs: 3, model.rates: [0.1, 1.3],
       iohmm.dt: 9.0, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 0.502, throughput.queue2: 0.334, response_time.queue2: 1.504,
                   excess: 0, identity_uses: 0}}
    - {table: XII, model.jobs: 3, model.rates: [0.9, 1.3],
       iohmm.dt: 0.75, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 1.006, throughput.queue2: 0.757, response_time.queue2: 1.329,
                   excess: 1214, identity_uses: 166}}
    - {table: XII, model.jobs: 3, model.rates: [0.9, 1.3],
       iohmm.dt: 0.75, iohmm.states: 5, iohmm.length: 1005,
       published: {population.queue2: 0.971, throughput.queue2: 0.734, response_time.queue2: 1.324,
                   excess: 1037, identity_uses: 161}}
    - {table: XII, model.jobs: 3, model.rates: [1.2, 1.3],
       iohmm.dt: 0.6, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 0.924, throughput.queue2: 0.722, response_time.queue2: 1.281,
                   excess: 820, identity_uses: 60}}
    - {table: XII, model.jobs: 3, model.rates: [1.2, 1.3],
       iohmm.dt: 0.6, iohmm.states: 5, iohmm.length: 1002,
       published: {population.queue2: 1.074, throughput.queue2: 0.801, response_time.queue2: 1.340,
                   excess: 1283, identity_uses: 122}}
    - {table: XII, model.jobs: 3, model.rates: [1.8, 1.3],
       iohmm.dt: 0.527, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 0.209, throughput.queue2: 0.161, response_time.queue2: 1.302,
                   excess: 259, identity_uses: 20}}
layout:
  tables:
    - title: "Table XII: queue 2"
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
    - title: "Table XII: excess departures and uses of the identity"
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
