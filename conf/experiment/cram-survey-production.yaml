# @package _global_
defaults:
  - override /model: production-blocking
  - override /aggregate: cram
name: cram-survey-production
description: The five groupings and their indices on 200 random lines with production blocking.
aggregate: {level: 2}
sweep:
  random:
    count: 200
    seed: 0
    draws:
      model.capacities: {integers: [1, 3], size: 6}
      model.rates: {uniform: [1, 3], size: 6}
  grid:
    aggregate.grouping: [nodes, pseudo-nodes, coordinates, look-back, look-ahead]
layout:
  tables:
    - title: Error in throughput (%), and the mean of each index
      group_by: aggregate.grouping
      columns:
        - {key: error_pct.throughput, statistic: count, label: lines}
        - {key: error_pct.throughput, statistic: max_abs, label: worst}
        - {key: error_pct.throughput, statistic: mean_abs, label: mean size}
        - {key: alpha, statistic: mean, label: alpha, digits: 3}
        - {key: beta, statistic: mean, label: beta, digits: 3}
        - {key: gamma, statistic: mean, label: gamma, digits: 3}
