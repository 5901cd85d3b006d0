# @package _global_
defaults:
  - override /model: communication-blocking
  - override /aggregate: cram
name: cram-survey-communication
description: Four levels and their indices on 200 random lines with communication blocking.
sweep:
  random:
    count: 200
    seed: 0
    draws:
      model.capacities: {integers: [1, 3], size: 6}
      model.rates: {uniform: [1, 3], size: 6}
  grid:
    aggregate.level: [1, 2, 3, 4]
layout:
  tables:
    - title: Error in throughput (%), and the mean of each index
      note: Under communication blocking the five groupings are identical, and gamma is always 0.
      group_by: aggregate.level
      columns:
        - {key: error_pct.throughput, statistic: count, label: lines}
        - {key: error_pct.throughput, statistic: max_abs, label: worst}
        - {key: error_pct.throughput, statistic: mean_abs, label: mean size}
        - {key: alpha, statistic: mean, label: alpha, digits: 3}
        - {key: beta, statistic: mean, label: beta, digits: 3}
