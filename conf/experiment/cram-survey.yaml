# @package _global_
defaults:
  - override /model: minimal-blocking
  - override /aggregate: cram
name: cram-survey
description: The five groupings on 500 random six-node lines, and how well the indices rank them.
aggregate: {level: 2}
sweep:
  random:
    count: 500
    seed: 0
    draws:
      model.capacities: {integers: [1, 3], size: 6}
      model.rates: {uniform: [1, 3], size: 6}
  grid:
    aggregate.grouping: [nodes, pseudo-nodes, coordinates, look-back, look-ahead]
layout:
  tables:
    - title: Error in throughput (%)
      note: >-
        From top to bottom, the groupings are the paper's Models 1 to 5. On its own 500 lines,
        which it does not list, it reports errors within 6%, 4%, 9%, 7% and 7%.
      group_by: aggregate.grouping
      columns:
        - {key: error_pct.throughput, statistic: count, label: lines}
        - {key: error_pct.throughput, statistic: max_abs, label: worst}
        - {key: error_pct.throughput, statistic: mean_abs, label: mean size}
        - {key: error_pct.throughput, statistic: min, label: lowest}
        - {key: error_pct.throughput, statistic: max, label: highest}
    - title: Lines on which an index puts all five groupings in the right order (%)
      note: >-
        The order is right if no grouping has both a larger index and a larger error than another.
        This includes look-back against look-ahead, which the paper does not put in order.
        `qagg reproduce experiment=cram-survey` tests the paper's own order.
      columns:
        - {key: alpha, label: alpha, digits: 1, statistic: ranks, against: error_pct.throughput, within: case}
        - {key: beta, label: beta, digits: 1, statistic: ranks, against: error_pct.throughput, within: case}
        - {key: gamma, label: gamma, digits: 1, statistic: ranks, against: error_pct.throughput, within: case}
  plots:
    - {title: Error against alpha, kind: scatter, x: alpha, y: error_pct.throughput, series: aggregate.grouping, log_x: true}
    - {title: Error against beta, kind: scatter, x: beta, y: error_pct.throughput, series: aggregate.grouping}
    - {title: Error against gamma, kind: scatter, x: gamma, y: error_pct.throughput, series: aggregate.grouping}
