# @package _global_
defaults:
  - override /model: tandem
  - override /aggregate: iohmm
  - override /iohmm: paper
  - override /simulation: paper
name: iohmm-clip
description: The IOHMM stand-in that releases at most what it holds (IOHMM report, Tables III, V, VII and IX).
reference: exact
aggregate: {release: clip}
training: {repeats: 20, warmup: 5000}
simulation: {replications: 4}  # The spread between traces dwarfs the simulation's.
sweep:
  cases:
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.8, iohmm.states: 6, iohmm.length: 1002,
       published: {population.queue2: 1.82, throughput.queue2: 0.93, response_time.queue2: 1.96,
                   likelihood_start: "7.8e-499", likelihood: "6.2e-483", iterations: 241,
                   excess: 685}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.8, iohmm.states: 15, iohmm.length: 202,
       published: {population.queue2: 1.76, throughput.queue2: 0.93, response_time.queue2: 1.90,
                   likelihood_start: "3.6e-98", likelihood: "3.7e-98", iterations: 71, excess: 626}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.8, iohmm.states: 15, iohmm.length: 1002,
       published: {population.queue2: 1.72, throughput.queue2: 0.91, response_time.queue2: 1.90,
                   likelihood_start: "7.8e-499", likelihood: "7.8e-497", iterations: 141,
                   excess: 642}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 6, iohmm.length: 102,
       published: {population.queue2: 1.31, throughput.queue2: 0.80, response_time.queue2: 1.64,
                   likelihood_start: "1.6e-26", likelihood: "1.8e-26", iterations: 80, excess: 250}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 6, iohmm.length: 1003,
       published: {population.queue2: 1.72, throughput.queue2: 0.93, response_time.queue2: 1.85,
                   likelihood_start: "2.1e-296", likelihood: "4.6e-296", iterations: 74,
                   excess: 619}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 10, iohmm.length: 90,
       published: {population.queue2: 1.98, throughput.queue2: 0.94, response_time.queue2: 2.10,
                   likelihood_start: "3.7e-24", likelihood: "7.7e-19", iterations: 330,
                   excess: 2697}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 10, iohmm.length: 1003,
       published: {population.queue2: 2.21, throughput.queue2: 1.04, response_time.queue2: 2.13,
                   likelihood_start: "4.7e-327", likelihood: "4.9e-327", iterations: 118,
                   excess: 1388}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 15, iohmm.length: 102,
       published: {population.queue2: 1.73, throughput.queue2: 0.90, response_time.queue2: 1.93,
                   likelihood_start: "5.6e-29", likelihood: "3.6e-25", iterations: 119,
                   excess: 1483}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 15, iohmm.length: 1003,
       published: {population.queue2: 2.20, throughput.queue2: 1.03, response_time.queue2: 2.12,
                   likelihood_start: "4.7e-327", likelihood: "6.1e-327", iterations: 65,
                   excess: 1361}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.3, iohmm.states: 25, iohmm.length: 1003,
       published: {population.queue2: 2.20, throughput.queue2: 1.04, response_time.queue2: 2.13,
                   likelihood_start: "4.720e-327", likelihood: "4.728e-327", iterations: 14,
                   excess: 1387}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 6, iohmm.length: 1004,
       published: {population.queue2: 1.87, throughput.queue2: 0.94, response_time.queue2: 1.99,
                   likelihood_start: "1.5e-140", likelihood: "2.1e-140", iterations: 100,
                   excess: 930}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 15, iohmm.length: 1004,
       published: {population.queue2: 1.85, throughput.queue2: 0.94, response_time.queue2: 1.97,
                   likelihood_start: "1.50e-140", likelihood: "1.51e-140", iterations: 60,
                   excess: 913}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 15, iohmm.length: 3003,
       published: {population.queue2: 1.79, throughput.queue2: 0.93, response_time.queue2: 1.91,
                   likelihood_start: "2.3e-437", likelihood: "2.4e-437", iterations: 62,
                   excess: 838}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 30, iohmm.length: 277,
       published: {population.queue2: 1.51, throughput.queue2: 0.86, response_time.queue2: 1.76,
                   likelihood_start: "5.98e-35", likelihood: "5.98e-35", iterations: 9,
                   excess: 455}}
    - {table: III, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.1, iohmm.states: 45, iohmm.length: 3003,
       published: {likelihood_start: "2.26e-437", likelihood: "2.26e-437", iterations: 24}}
    - {table: V, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.537, iohmm.states: 10, iohmm.length: 502,
       published: {population.queue2: 1.968, throughput.queue2: 0.974, response_time.queue2: 2.020,
                   likelihood_start: "1.8e-209", likelihood: "4.1e-186", iterations: 960}}
    - {table: V, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.537, iohmm.states: 10, iohmm.length: 1003,
       published: {population.queue2: 1.764, throughput.queue2: 0.933, response_time.queue2: 1.891,
                   likelihood_start: "2.5e-410", likelihood: "2.5e-410", iterations: 501}}
    - {table: V, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.4, iohmm.states: 10, iohmm.length: 502,
       published: {population.queue2: 1.696, throughput.queue2: 0.920, response_time.queue2: 1.844,
                   likelihood_start: "2.3e-173", likelihood: "2.3e-173", iterations: 132}}
    - {table: V, model.jobs: 5, model.rates: [1.2, 1.3],
       iohmm.dt: 0.4, iohmm.states: 10, iohmm.length: 1002,
       published: {population.queue2: 1.749, throughput.queue2: 0.942, response_time.queue2: 1.856,
                   likelihood_start: "3.2e-355", likelihood: "4.6e-355", iterations: 838}}
    - {table: V, model.jobs: 5, model.rates: [0.9, 1.3],
       iohmm.dt: 0.7, iohmm.states: 10, iohmm.length: 502,
       published: {population.queue2: 1.448, throughput.queue2: 0.817, response_time.queue2: 1.773,
                   likelihood_start: "4.4e-222", likelihood: "3.5e-201", iterations: 589}}
    - {table: V, model.jobs: 5, model.rates: [0.9, 1.3],
       iohmm.dt: 0.7, iohmm.states: 15, iohmm.length: 502,
       published: {likelihood_start: "4.4e-222", likelihood: "4.4e-222", iterations: 24}}
    - {table: V, model.jobs: 5, model.rates: [1.8, 1.3],
       iohmm.dt: 0.48, iohmm.states: 10, iohmm.length: 503,
       published: {population.queue2: 2.189, throughput.queue2: 0.996, response_time.queue2: 2.198,
                   likelihood_start: "2.2e-215", likelihood: "5.1e-203", iterations: 1089}}
    - {table: VII, model.jobs: 3, model.rates: [0.1, 1.3],
       iohmm.dt: 9.0, iohmm.states: 5, iohmm.length: 252,
       published: {population.queue2: 0.088, throughput.queue2: 0.109, response_time.queue2: 0.811,
                   likelihood_start: "2.8e-55", likelihood: "9.1e-48", iterations: 221}}
    - {table: VII, model.jobs: 3, model.rates: [0.1, 1.3],
       iohmm.dt: 9.0, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 0.502, throughput.queue2: 0.334, response_time.queue2: 1.504,
                   likelihood_start: "2.6e-98", likelihood: "1.4e-82", iterations: 175}}
    - {table: VII, model.jobs: 3, model.rates: [0.9, 1.3],
       iohmm.dt: 0.75, iohmm.states: 5, iohmm.length: 502,
       published: {population.queue2: 0.961, throughput.queue2: 0.740, response_time.queue2: 1.298,
                   likelihood_start: "6.0e-210", likelihood: "3.9e-197", iterations: 213}}
    - {table: VII, model.jobs: 3, model.rates: [0.9, 1.3],
       iohmm.dt: 0.75, iohmm.states: 5, iohmm.length: 1005,
       published: {population.queue2: 0.939, throughput.queue2: 0.712, response_time.queue2: 1.319,
                   likelihood_start: "2.6e-422", likelihood: "2.6e-422", iterations: 34}}
    - {table: VII, model.jobs: 3, model.rates: [1.2, 1.3],
       iohmm.dt: 0.6, iohmm.states: 5, iohmm.length: 500,
       published: {population.queue2: 0.921, throughput.queue2: 0.710, response_time.queue2: 1.300,
                   likelihood_start: "2.3e-201", likelihood: "2.2e-189", iterations: 238}}
    - {table: VII, model.jobs: 3, model.rates: [1.2, 1.3],
       iohmm.dt: 0.6, iohmm.states: 5, iohmm.length: 1000,
       published: {population.queue2: 1.055, throughput.queue2: 0.790, response_time.queue2: 1.334,
                   likelihood_start: "3.6e-407", likelihood: "1.1e-405", iterations: 152}}
    - {table: VII, model.jobs: 3, model.rates: [1.8, 1.3],
       iohmm.dt: 0.527, iohmm.states: 5, iohmm.length: 500,
       published: {population.queue2: 0.186, throughput.queue2: 0.144, response_time.queue2: 1.295,
                   likelihood_start: "6.4e-195", likelihood: "6.4e-186", iterations: 366}}
    - {table: VII, model.jobs: 3, model.rates: [10.0, 1.3],
       iohmm.dt: 0.68, iohmm.states: 5, iohmm.length: 500,
       published: {population.queue2: 0.079, response_time.queue2: 1.272,
                   likelihood_start: "1.1e-146", likelihood: "1.6e-127", iterations: 88}}
layout:
  tables:
    - title: "Table III: queue 2, with 5 jobs and rates 1.2 and 1.3"
      note: The report's three best rows (Δt 0.3, T 1003, N from 10) share one trace. Its training
        for the last row did not finish.
      where: {table: III}
      columns:
        - {key: iohmm.dt, label: Δt}
        - {key: iohmm.states, label: "N"}
        - {key: iohmm.length, label: T}
        - {key: reference.population.queue2, label: exact, digits: 2}
        - {key: population.queue2, label: population, digits: 2}
        - {key: reference.throughput.queue2, label: exact, digits: 2}
        - {key: throughput.queue2, label: throughput, digits: 2}
        - {key: reference.response_time.queue2, label: exact, digits: 2}
        - {key: response_time.queue2, label: sojourn time, digits: 2}
        - {key: stalled, digits: 2}
    - title: "Table V: queue 2, with 5 jobs"
      note: The report got no usable fit for the row with N 15.
      where: {table: V}
      columns:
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
    - title: "Table VII: queue 2, with 3 jobs"
      where: {table: VII}
      columns:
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
    - title: "Tables III, V and VII: the likelihood after 10 iterations and at the end"
      columns:
        - table
        - {key: model.jobs, label: jobs}
        - {key: model.rates, label: rates}
        - {key: iohmm.dt, label: Δt}
        - {key: iohmm.states, label: "N"}
        - {key: iohmm.length, label: T}
        - {key: likelihood_start, label: P start}
        - {key: likelihood, label: P end}
        - {key: iterations, digits: 0}
    - title: "Table IX: departures asked for but not possible, in 10,000 time units"
      where: {table: III}
      columns:
        - {key: iohmm.dt, label: Δt}
        - {key: iohmm.states, label: "N"}
        - {key: iohmm.length, label: T}
        - {key: excess, digits: 0}
