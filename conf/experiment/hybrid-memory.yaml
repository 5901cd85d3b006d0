# @package _global_
defaults:
  - override /model: hybrid
  - override /aggregate: two-level
name: hybrid-memory
description: How many memory slots are worth having? Response time against their number.
reference: simulation
simulation: {precision: 0.02}
model:
  classes.interactive.terminals: 10
sweep:
  grid:
    model.memory: [1, 2, 3, 4, 5, 6, 8, 10, 12]
layout:
  tables:
    - title: Response times by the number of slots
      note: Response times include the wait for memory. More slots help little once it is seldom full.
      columns:
        - {key: model.memory, label: slots}
        - {key: response_time.interactive, label: interactive, digits: 2}
        - {key: reference.response_time.interactive, label: simulated, digits: 2}
        - {key: response_time.batch, label: batch, digits: 2}
        - {key: reference.response_time.batch, label: simulated, digits: 2}
        - {key: admission_wait.interactive, label: interactive wait, digits: 2}
        - {key: limit_full, label: memory full, digits: 3}
        - {key: utilization.cpu, label: cpu busy, digits: 3}
  plots:
    - title: Response time against memory slots
      note: The reference is simulated, and its bars are 95% intervals.
      x: model.memory
      y: [response_time.interactive, response_time.batch]
      reference: true
      log_y: true
      x_label: memory slots
    - title: What more slots change
      x: model.memory
      y: [limit_full, utilization.cpu, throughput.interactive]
      reference: true
      x_label: memory slots
