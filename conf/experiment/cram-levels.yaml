# @package _global_
defaults:
  - override /model: minimal-blocking
  - override /aggregate: cram
name: cram-levels
description: The error and cost of cross aggregation, level by level, on lines of 20 nodes.
model: {nodes: 20, capacities: 2}
reference: simulation
simulation: {precision: 0.001}
sweep:
  grid:
    model: [minimal-blocking, production-blocking, communication-blocking]
    aggregate.level: [2, 3, 4, 5, 6, auto]
layout:
  tables:
    - title: Error and cost by level
      note: Auto extrapolates from the levels up to the one reached, and estimates its own error.
      columns:
        - model
        - {key: aggregate.level, label: level}
        - {key: level, label: reached}
        - {key: throughput, digits: 5}
        - {key: reference.throughput, label: simulated, digits: 5}
        - {key: error_pct.throughput, label: error %}
        - {key: error_estimate_pct, label: estimate %, digits: 2}
        - variables
        - {key: seconds, digits: 2}
  plots:
    - title: Error against level
      where: {aggregate.level: [2, 3, 4, 5, 6]}
      x: aggregate.level
      y: error_pct.throughput
      series: model
      absolute: true
      log_y: true
      x_label: level
      y_label: size of the error in throughput (%)
    - title: Error against cost
      where: {aggregate.level: [2, 3, 4, 5, 6]}
      x: variables
      y: error_pct.throughput
      series: model
      absolute: true
      log_x: true
      log_y: true
      x_label: states of all groups together
      y_label: size of the error in throughput (%)
    - title: Profile along the line, with level=auto
      source: profile
      where: {aggregate.level: auto}
      x: node
      y: [population, utilization, blocked, starved]
      series: model
