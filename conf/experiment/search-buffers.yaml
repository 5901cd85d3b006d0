# @package _global_
defaults:
  - override /model: production-blocking
  - override /aggregate: cram
name: search-buffers
description: Where 14 places give the most throughput, on a line of six nodes whose fourth is slow.
model: {rates: [1, 1.1, 1, 0.8, 1.1, 1]}
search:
  over:
    model.capacities: {total: 14, least: 1}
  maximize: throughput
