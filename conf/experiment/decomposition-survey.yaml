# @package _global_
defaults:
  - override /model: random
name: decomposition-survey
description: The decomposition's error, estimate and time on 150 random networks, beside fes.
model: {submodel: [q1, q2]}  # For fes. The decomposition takes the whole network.
sweep:
  grid:
    model.family: [one-class, limited, two-classes, three-classes, open]
    model.number:
      [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14,
       15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29]
    aggregate: [decomposition, fes]
layout:
  tables:
    - title: Error (%) in the worst class's response time
      note: >-
        fes replaces only the first two queues, and then solves the rest as the reference does.
        A simulated reference is itself uncertain by up to 1%.
      group_by: [model.family, aggregate]
      columns:
        - {key: worst_error_pct, statistic: count, label: networks}
        - {key: worst_error_pct, statistic: median, label: median, digits: 1}
        - {key: worst_error_pct, statistic: p90, label: 90th percentile, digits: 1}
        - {key: worst_error_pct, statistic: max, label: worst, digits: 1}
        - {key: error_estimate_pct, statistic: median, label: median estimate, digits: 1}
        - {key: seconds, statistic: median, label: seconds, digits: 3}
        - {key: reference_seconds, statistic: median, label: reference seconds, digits: 3}
  plots:
    - title: The decomposition's error against its estimate
      kind: scatter
      where: {aggregate: decomposition}
      x: error_estimate_pct
      y: worst_error_pct
      series: model.family
      x_label: estimated error (%)
      y_label: error of the worst class (%)
    - title: Error against time
      kind: scatter
      x: seconds
      y: worst_error_pct
      series: aggregate
      y_label: error of the worst class (%)
      log_x: true
