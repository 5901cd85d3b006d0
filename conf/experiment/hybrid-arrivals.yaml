# @package _global_
defaults:
  - override /model: hybrid
name: hybrid-arrivals
description: Response times against the batch arrival rate (hybrid paper, Figures 8 and 9).
reference: simulation
simulation: {precision: 0.02}
sweep:
  grid:
    model.memory: [3, 5]
    model.classes.batch.arrival_rate:
      [0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.18, 0.2,
       0.22, 0.24, 0.26, 0.28, 0.3, 0.32, 0.34, 0.36, 0.38, 0.4]
    aggregate: [routes, two-level]
layout:
  tables:
    - title: "Figure 8: response times and errors with 3 slots"
      where: {model.memory: 3}
      columns:
        - {key: model.classes.batch.arrival_rate, label: arrival rate}
        - {key: reference.response_time.interactive, label: simulated interactive, digits: 2}
        - {key: reference.response_time.batch, label: simulated batch, digits: 2}
      across: aggregate
      cells:
        - {key: error_pct.response_time.interactive, label: interactive %, digits: 1}
        - {key: error_pct.response_time.batch, label: batch %, digits: 1}
    - title: "Figure 9: response times and errors with 5 slots"
      where: {model.memory: 5}
      columns:
        - {key: model.classes.batch.arrival_rate, label: arrival rate}
        - {key: reference.response_time.interactive, label: simulated interactive, digits: 2}
        - {key: reference.response_time.batch, label: simulated batch, digits: 2}
      across: aggregate
      cells:
        - {key: error_pct.response_time.interactive, label: interactive %, digits: 1}
        - {key: error_pct.response_time.batch, label: batch %, digits: 1}
    - title: Size of the errors in response time (%)
      group_by: aggregate
      columns:
        - {key: error_pct.response_time.batch, statistic: count, label: points}
        - {key: error_pct.response_time.interactive, statistic: mean_abs, label: mean interactive, digits: 1}
        - {key: error_pct.response_time.batch, statistic: mean_abs, label: mean batch, digits: 1}
        - {key: error_pct.response_time.interactive, statistic: max_abs, label: worst interactive, digits: 1}
        - {key: error_pct.response_time.batch, statistic: max_abs, label: worst batch, digits: 1}
  plots:
    - title: "Figure 8: 3 slots, 6 terminals"
      note: The reference is simulated, and its bars are 95% intervals.
      where: {model.memory: 3}
      x: model.classes.batch.arrival_rate
      y: [response_time.interactive, response_time.batch]
      series: aggregate
      reference: true
      x_label: batch arrival rate
    - title: "Figure 9: 5 slots, 6 terminals"
      note: The reference is simulated, and its bars are 95% intervals.
      where: {model.memory: 5}
      x: model.classes.batch.arrival_rate
      y: [response_time.interactive, response_time.batch]
      series: aggregate
      reference: true
      x_label: batch arrival rate
