# @package _global_
defaults:
  - override /model: minimal-blocking
  - override /aggregate: cram
name: line-buffers
description: Where one more buffer place helps most, on a line of eight nodes whose sixth is slow.
model: {rates: [1, 1, 1, 1, 1, 0.8, 1, 1]}
aggregate: {level: auto, tolerance_pct: 0.25}
sweep:
  cases:
    - {case: none, model.capacities: [2, 2, 2, 2, 2, 2, 2, 2]}
    - {case: node1, model.capacities: [3, 2, 2, 2, 2, 2, 2, 2]}
    - {case: node2, model.capacities: [2, 3, 2, 2, 2, 2, 2, 2]}
    - {case: node3, model.capacities: [2, 2, 3, 2, 2, 2, 2, 2]}
    - {case: node4, model.capacities: [2, 2, 2, 3, 2, 2, 2, 2]}
    - {case: node5, model.capacities: [2, 2, 2, 2, 3, 2, 2, 2]}
    - {case: node6, model.capacities: [2, 2, 2, 2, 2, 3, 2, 2]}
    - {case: node7, model.capacities: [2, 2, 2, 2, 2, 2, 3, 2]}
    - {case: node8, model.capacities: [2, 2, 2, 2, 2, 2, 2, 3]}
layout:
  tables:
    - title: Throughput with one more place, best first
      sort: -throughput
      columns:
        - {key: case, label: extra place}
        - {key: throughput, digits: 4}
        - {key: error_estimate_pct, label: estimate %, digits: 2}
        - {key: reference.throughput, label: reference, digits: 4}
        - {key: error_pct.throughput, label: error %}
        - {key: response_time, digits: 2}
        - bottleneck
  plots:
    - title: Throughput with one more place
      kind: scatter
      x: case
      y: throughput
      reference: true
      x_label: node with the extra place
    - title: Profile of the line as it is
      source: profile
      where: {case: none}
      x: node
      y: [population, utilization, blocked, starved]
