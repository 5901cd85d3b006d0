# @package _global_
defaults:
  - override /model: hybrid
name: hybrid-terminals
description: Response times against the number of terminals (hybrid paper, Figures 6 and 7).
reference: simulation
simulation: {precision: 0.02}
sweep:
  cases:  # Each figure starts with as many terminals as slots.
    - {model.memory: 3, model.classes.interactive.terminals: 3}
    - {model.memory: 3, model.classes.interactive.terminals: 4}
    - {model.memory: 3, model.classes.interactive.terminals: 5}
    - {model.memory: 3, model.classes.interactive.terminals: 6}
    - {model.memory: 3, model.classes.interactive.terminals: 7}
    - {model.memory: 3, model.classes.interactive.terminals: 8}
    - {model.memory: 3, model.classes.interactive.terminals: 9}
    - {model.memory: 3, model.classes.interactive.terminals: 10}
    - {model.memory: 3, model.classes.interactive.terminals: 11}
    - {model.memory: 3, model.classes.interactive.terminals: 12}
    - {model.memory: 3, model.classes.interactive.terminals: 13}
    - {model.memory: 3, model.classes.interactive.terminals: 14}
    - {model.memory: 3, model.classes.interactive.terminals: 15}
    - {model.memory: 3, model.classes.interactive.terminals: 16}
    - {model.memory: 3, model.classes.interactive.terminals: 17}
    - {model.memory: 3, model.classes.interactive.terminals: 18}
    - {model.memory: 3, model.classes.interactive.terminals: 19}
    - {model.memory: 3, model.classes.interactive.terminals: 20}
    - {model.memory: 5, model.classes.interactive.terminals: 5}
    - {model.memory: 5, model.classes.interactive.terminals: 6}
    - {model.memory: 5, model.classes.interactive.terminals: 7}
    - {model.memory: 5, model.classes.interactive.terminals: 8}
    - {model.memory: 5, model.classes.interactive.terminals: 9}
    - {model.memory: 5, model.classes.interactive.terminals: 10}
    - {model.memory: 5, model.classes.interactive.terminals: 11}
    - {model.memory: 5, model.classes.interactive.terminals: 12}
    - {model.memory: 5, model.classes.interactive.terminals: 13}
    - {model.memory: 5, model.classes.interactive.terminals: 14}
    - {model.memory: 5, model.classes.interactive.terminals: 15}
    - {model.memory: 5, model.classes.interactive.terminals: 16}
    - {model.memory: 5, model.classes.interactive.terminals: 17}
    - {model.memory: 5, model.classes.interactive.terminals: 18}
    - {model.memory: 5, model.classes.interactive.terminals: 19}
    - {model.memory: 5, model.classes.interactive.terminals: 20}
  grid:
    aggregate: [routes, two-level]
layout:
  tables:
    - title: "Figure 6: response times and errors with 3 slots"
      where: {model.memory: 3}
      columns:
        - {key: model.classes.interactive.terminals, label: terminals}
        - {key: reference.response_time.interactive, label: simulated interactive, digits: 2}
        - {key: reference.response_time.batch, label: simulated batch, digits: 2}
      across: aggregate
      cells:
        - {key: error_pct.response_time.interactive, label: interactive %, digits: 1}
        - {key: error_pct.response_time.batch, label: batch %, digits: 1}
    - title: "Figure 7: response times and errors with 5 slots"
      where: {model.memory: 5}
      columns:
        - {key: model.classes.interactive.terminals, label: terminals}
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
    - title: "Figure 6: 3 slots, batch arrivals at 0.2"
      note: The reference is simulated, and its bars are 95% intervals.
      where: {model.memory: 3}
      x: model.classes.interactive.terminals
      y: [response_time.interactive, response_time.batch]
      series: aggregate
      reference: true
      x_label: terminals
    - title: "Figure 7: 5 slots, batch arrivals at 0.2"
      note: The reference is simulated, and its bars are 95% intervals.
      where: {model.memory: 5}
      x: model.classes.interactive.terminals
      y: [response_time.interactive, response_time.batch]
      series: aggregate
      reference: true
      x_label: terminals
