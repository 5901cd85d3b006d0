# @package _global_
defaults:
  - override /model: tandem
  - override /aggregate: iohmm
  - override /iohmm: paper
  - override /simulation: paper
name: iohmm-state-aware
description: The IOHMM stand-in that also reads the jobs held (IOHMM report, Tables XIII and XIV).
reference: exact
aggregate: {release: state-aware}
training: {environment: open, arrival_rate: 1, max_population: null, repeats: 20, warmup: 5000}
simulation: {replications: 4}  # The spread between traces dwarfs the simulation's.
sweep:
  cases:
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.1, iohmm.states: 10, iohmm.length: 1504,
       published: {population.queue2: 3.388, throughput.queue2: 1.247, response_time.queue2: 2.717,
                   identity_uses: 28, slots_with_departures.0: 1366, slots_with_departures.1: 129,
                   slots_with_departures.2: 9, poisson_slots.0: 1361, poisson_slots.1: 136,
                   poisson_slots.2: 7}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.2, iohmm.states: 10, iohmm.length: 752,
       published: {population.queue2: 3.473, throughput.queue2: 1.281, response_time.queue2: 2.709,
                   identity_uses: 95, slots_with_departures.0: 615, slots_with_departures.1: 127,
                   slots_with_departures.2: 10, poisson_slots.0: 616, poisson_slots.1: 123,
                   poisson_slots.2: 12, poisson_slots.3: 1}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.3, iohmm.states: 10, iohmm.length: 502,
       published: {population.queue2: 3.311, throughput.queue2: 1.266, response_time.queue2: 2.616,
                   identity_uses: 88, slots_with_departures.0: 370, slots_with_departures.1: 119,
                   slots_with_departures.2: 11, slots_with_departures.3: 2, poisson_slots.0: 372,
                   poisson_slots.1: 112, poisson_slots.2: 17, poisson_slots.3: 2}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.3, iohmm.states: 15, iohmm.length: 502,
       published: {population.queue2: 3.317, throughput.queue2: 1.247, response_time.queue2: 2.661,
                   identity_uses: 80}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.3, iohmm.states: 20, iohmm.length: 502,
       published: {population.queue2: 3.247, throughput.queue2: 1.231, response_time.queue2: 2.638,
                   identity_uses: 86}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.8, iohmm.states: 10, iohmm.length: 181,
       published: {population.queue2: 2.954, throughput.queue2: 1.228, response_time.queue2: 2.405,
                   identity_uses: 14, slots_with_departures.0: 80, slots_with_departures.1: 71,
                   slots_with_departures.2: 23, slots_with_departures.3: 7, poisson_slots.0: 81,
                   poisson_slots.1: 65, poisson_slots.2: 26, poisson_slots.3: 7,
                   poisson_slots.4: 1}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.8, iohmm.states: 15, iohmm.length: 181,
       published: {population.queue2: 2.935, throughput.queue2: 1.210, response_time.queue2: 2.426,
                   identity_uses: 15}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.8, iohmm.states: 20, iohmm.length: 181,
       published: {population.queue2: 2.940, throughput.queue2: 1.201, response_time.queue2: 2.448,
                   identity_uses: 19}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 2.0, iohmm.states: 10, iohmm.length: 76,
       published: {population.queue2: 2.534, throughput.queue2: 1.117, response_time.queue2: 2.268,
                   identity_uses: 0, slots_with_departures.0: 9, slots_with_departures.1: 19,
                   slots_with_departures.2: 23, slots_with_departures.3: 17,
                   slots_with_departures.4: 6, slots_with_departures.5: 2, poisson_slots.0: 10,
                   poisson_slots.1: 21, poisson_slots.2: 21, poisson_slots.3: 14,
                   poisson_slots.4: 7, poisson_slots.5: 3, poisson_slots.6: 1}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 3.0, iohmm.states: 10, iohmm.length: 51,
       published: {population.queue2: 2.029, throughput.queue2: 0.983, response_time.queue2: 2.064,
                   identity_uses: 0, slots_with_departures.0: 2, slots_with_departures.1: 8,
                   slots_with_departures.2: 13, slots_with_departures.3: 8,
                   slots_with_departures.4: 9, slots_with_departures.5: 10,
                   slots_with_departures.6: 1, poisson_slots.0: 3, poisson_slots.1: 8,
                   poisson_slots.2: 11, poisson_slots.3: 11, poisson_slots.4: 9, poisson_slots.5: 5,
                   poisson_slots.6: 3, poisson_slots.7: 1}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 3.0, iohmm.states: 15, iohmm.length: 51,
       published: {population.queue2: 2.372, throughput.queue2: 1.043, response_time.queue2: 2.275,
                   identity_uses: 0}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 3.0, iohmm.states: 20, iohmm.length: 51,
       published: {population.queue2: 2.132, throughput.queue2: 1.011, response_time.queue2: 2.107,
                   identity_uses: 0}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.2, iohmm.states: 10, iohmm.length: 1514,
       published: {population.queue2: 3.694, throughput.queue2: 1.273, response_time.queue2: 2.902,
                   identity_uses: 100}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.3, iohmm.states: 3, iohmm.length: 1503,
       published: {population.queue2: 3.442, throughput.queue2: 1.237, response_time.queue2: 2.783,
                   identity_uses: 52}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.3, iohmm.states: 6, iohmm.length: 1503,
       published: {population.queue2: 3.533, throughput.queue2: 1.256, response_time.queue2: 2.813,
                   identity_uses: 73}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.3, iohmm.states: 6, iohmm.length: 755,
       published: {population.queue2: 3.520, throughput.queue2: 1.268, response_time.queue2: 2.776,
                   identity_uses: 59}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       iohmm.dt: 0.3, iohmm.states: 10, iohmm.length: 755,
       published: {population.queue2: 3.543, throughput.queue2: 1.283, response_time.queue2: 2.762,
                   identity_uses: 74, slots_with_departures.0: 566, slots_with_departures.1: 166,
                   slots_with_departures.2: 20, slots_with_departures.3: 3, poisson_slots.0: 559,
                   poisson_slots.1: 168, poisson_slots.2: 25, poisson_slots.3: 3}}
layout:
  tables:
    - title: "Table XIII: queue 2, with 5 jobs and rates 2.0 and 1.3"
      note: Trained on an open M/M/1 queue with arrival rate 1.
      columns:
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
        - {key: identity_uses, label: identity, digits: 0}
    - title: "Table XIV: slots of the training trace, by their departures"
      where: {iohmm.states: 10, iohmm.length: [1504, 752, 502, 755, 181, 76, 51]}
      columns:
        - {key: iohmm.dt, label: Δt}
        - {key: iohmm.length, label: T}
        - {key: slots_with_departures.0, label: "0", digits: 0}
        - {key: slots_with_departures.1, label: "1", digits: 0}
        - {key: slots_with_departures.2, label: "2", digits: 0}
        - {key: slots_with_departures.3, label: "3", digits: 0}
        - {key: slots_with_departures.4, label: "4", digits: 0}
        - {key: slots_with_departures.5, label: "5", digits: 0}
        - {key: slots_with_departures.6, label: "6", digits: 0}
        - {key: slots_with_departures.7, label: "7", digits: 0}
    - title: "Table XIV: what the Poisson law expects"
      where: {iohmm.states: 10, iohmm.length: [1504, 752, 502, 755, 181, 76, 51]}
      columns:
        - {key: iohmm.dt, label: Δt}
        - {key: iohmm.length, label: T}
        - {key: poisson_slots.0, label: "0", digits: 0}
        - {key: poisson_slots.1, label: "1", digits: 0}
        - {key: poisson_slots.2, label: "2", digits: 0}
        - {key: poisson_slots.3, label: "3", digits: 0}
        - {key: poisson_slots.4, label: "4", digits: 0}
        - {key: poisson_slots.5, label: "5", digits: 0}
        - {key: poisson_slots.6, label: "6", digits: 0}
        - {key: poisson_slots.7, label: "7", digits: 0}
