# @package _global_
defaults:
  - override /model: network
name: learned-transfer
description: Stand-ins trained on Poisson arrivals, then judged in closed loops that they never saw.
reference: exact
training: {environment: open, arrival_rate: 1, max_population: 10}
model:
  classes: {jobs: {jobs: 5}}
  stations: {outer: {service: {rate: 1.3}}}
sweep:
  cases:
    - case: bursty
      model.stations.first: {service: {rate: 1.2, scv: 10}}
      model.routing: {jobs: {outer: first, first: outer}}
      model.submodel: [first]
    - case: regular
      model.stations.first: {service: {rate: 1.2, scv: 0.25}}
      model.routing: {jobs: {outer: first, first: outer}}
      model.submodel: [first]
    - case: mixed
      model.stations.first: {service: {rate: 1.2, scv: 5}}
      model.stations.second: {service: {mean: 0.6, scv: 0.3333333333333333}}
      model.routing: {jobs: {outer: first, first: second, second: outer}}
      model.submodel: [first, second]
    - case: limited
      model.stations.first: {service: {rate: 2.4}}
      model.stations.second: {service: {rate: 2.4}}
      model.stations.third: {service: {rate: 2.4}}
      model.routing: {jobs: {outer: first, first: second, second: third, third: outer}}
      model.limit: {stations: [first, second, third], jobs: 2}
      model.submodel: [first, second, third]
  grid:
    aggregate: [fes, iohmm, phase]
    model.classes.jobs.jobs: [2, 5, 10]
    model.stations.outer.service.rate: [0.8, 1.3, 2]
layout:
  tables:
    - title: Absolute error (%) at the outer queue, over nine closed loops
      note: The FES knows the submodel. The other two see only a trace of it under Poisson arrivals.
      group_by: [case, aggregate]
      columns:
        - {key: error_pct.population.outer, statistic: mean_abs, label: population mean, digits: 2}
        - {key: error_pct.population.outer, statistic: max_abs, label: worst, digits: 2}
        - {key: error_pct.throughput.outer, statistic: mean_abs, label: throughput mean, digits: 2}
        - {key: error_pct.throughput.outer, statistic: max_abs, label: worst, digits: 2}
    - title: The same over all submodels
      group_by: [aggregate]
      columns:
        - {key: error_pct.population.outer, statistic: mean_abs, label: population mean, digits: 2}
        - {key: error_pct.population.outer, statistic: max_abs, label: worst, digits: 2}
        - {key: error_pct.throughput.outer, statistic: mean_abs, label: throughput mean, digits: 2}
        - {key: error_pct.throughput.outer, statistic: max_abs, label: worst, digits: 2}
    - title: What the phase fit chose
      where: {aggregate: phase, model.classes.jobs.jobs: 5, model.stations.outer.service.rate: 1.3}
      columns: [case, structure, phases, levels, training_events]
  plots:
    - title: Error of the outer queue's population, with 10 jobs
      where: {model.classes.jobs.jobs: 10}
      x: model.stations.outer.service.rate
      y: error_pct.population.outer
      series: aggregate
      panels: case
      x_label: rate of the outer queue
      y_label: error (%)
