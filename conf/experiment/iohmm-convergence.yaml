# @package _global_
defaults:
  - override /model: tandem
  - override /aggregate: iohmm
name: iohmm-convergence
description: The error of the state-aware IOHMM against the slot length and the number of slots.
reference: exact
model: {jobs: 5, rates: [2.0, 1.3]}
aggregate: {release: state-aware}
iohmm: {states: 1}  # An exponential server has nothing to hide.
training: {environment: open, arrival_rate: 1, max_population: null, repeats: 20}
simulation: {warmup: 1000, horizon: 50000, replications: 4, precision: null}
sweep:
  cases:
    - {table: slot, iohmm.dt: 1.0, training.events: 400000}
    - {table: slot, iohmm.dt: 0.3, training.events: 400000}
    - {table: slot, iohmm.dt: 0.1, training.events: 400000}
    - {table: slot, iohmm.dt: 0.03, training.events: 400000}
    - {table: slot, iohmm.dt: 0.01, training.events: 400000}
    - {table: length, iohmm.dt: 0.01, iohmm.length: 10000}
    - {table: length, iohmm.dt: 0.01, iohmm.length: 30000}
    - {table: length, iohmm.dt: 0.01, iohmm.length: 100000}
    - {table: length, iohmm.dt: 0.01, iohmm.length: 300000}
    - {table: length, iohmm.dt: 0.01, iohmm.length: 1000000}
    - {table: length, iohmm.dt: 0.01, iohmm.length: 3000000}
    - {table: length, iohmm.dt: 0.01, iohmm.length: 10000000}
layout:
  tables:
    - title: Queue 2 against the slot length, on long traces
      note: Jobs leave at the end of a slot, which is half a slot late. That bias shrinks with Δt.
      where: {table: slot}
      columns: &columns
        - {key: iohmm.dt, label: Δt}
        - {key: slots, label: T}
        - {key: reference.population.queue2, label: exact, digits: 3}
        - {key: population.queue2, label: population, digits: 3}
        - {key: error_pct.population.queue2, label: error %}
        - {key: error_pct.response_time.queue2, label: sojourn error %}
    - title: Queue 2 against the number of slots
      note: The band narrows with the square root of T.
      where: {table: length}
      columns: *columns
  plots:
    - title: Error against the slot length
      where: {table: slot}
      x: iohmm.dt
      y: error_pct.population.queue2
      absolute: true
      log_x: true
      log_y: true
      x_label: slot length Δt
      y_label: size of the error in the population at queue 2 (%)
    - title: Error against the number of slots
      where: {table: length}
      x: iohmm.length
      note: Bars are the 5% to 95% band over 20 traces.
      y: error_pct.population.queue2
      log_x: true
      x_label: slots T
      y_label: error in the population at queue 2 (%)
