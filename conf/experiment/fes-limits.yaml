# @package _global_
defaults:
  - override /model: tandem
  - override /aggregate: fes
name: fes-limits
description: The error of a flow-equivalent server as the submodel's service time grows more variable.
reference: exact
model: {rates: [1.2, 1.3], submodel: [queue1]}
sweep:
  cases:  # A case is named after the scv of the submodel, queue1.
    - {case: 0.1, model.scv: [0.1, 1]}
    - {case: 0.15, model.scv: [0.15, 1]}
    - {case: 0.25, model.scv: [0.25, 1]}
    - {case: 0.35, model.scv: [0.35, 1]}
    - {case: 0.5, model.scv: [0.5, 1]}
    - {case: 0.7, model.scv: [0.7, 1]}
    - {case: 1, model.scv: [1, 1]}
    - {case: 1.5, model.scv: [1.5, 1]}
    - {case: 2, model.scv: [2, 1]}
    - {case: 3, model.scv: [3, 1]}
    - {case: 5, model.scv: [5, 1]}
    - {case: 7, model.scv: [7, 1]}
    - {case: 10, model.scv: [10, 1]}
  grid:
    model.jobs: [2, 5, 20]
layout:
  tables:
    - title: Error (%) of the FES at queue 2, by the number of jobs
      note: An FES knows only the submodel's mean rates, so it is exact at an scv of 1 alone.
      columns: [{key: case, label: scv}]
      across: model.jobs
      cells:
        - {key: error_pct.throughput.queue2, label: "jobs: throughput"}
        - {key: error_pct.population.queue2, label: "jobs: population"}
  plots:
    - title: Error of the flow-equivalent server at queue 2
      x: case
      y: [error_pct.throughput.queue2, error_pct.population.queue2, error_pct.response_time.queue2]
      series: model.jobs
      log_x: true
      x_label: scv of the submodel
