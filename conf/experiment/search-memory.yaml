# @package _global_
defaults:
  - override /model: hybrid
  - override /aggregate: decomposition
name: search-memory
description: The fewest memory slots that keep both the interactive and the batch jobs quick.
reference: simulation
model:
  classes.interactive.terminals: 10
search:
  over:
    model.memory: range(1,13)
  minimize: model.memory
  require:
    response_time.interactive: {max: 7}
    response_time.batch: {max: 10}
