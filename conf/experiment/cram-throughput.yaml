# @package _global_
defaults:
  - override /model: minimal-blocking
  - override /aggregate: cram
name: cram-throughput
description: Errors in throughput of five groupings (cross aggregation paper, Tables 1 to 3).
aggregate: {level: 2}
sweep:
  cases:
    - {table: 1, case: 1, model.capacities: [1, 1, 1, 1, 1, 1], model.rates: [1, 1, 1, 1, 1, 1],
       published: {reference.throughput: 0.4667, error_pct.throughput:
         {nodes: -5.87, pseudo-nodes: -2.23, coordinates: -8.94, look-back: -7.34, look-ahead: -7.34}}}
    - {table: 1, case: 2, model.capacities: [2, 1, 1, 1, 1, 1], model.rates: [1, 1, 1, 1, 1, 1],
       published: {reference.throughput: 0.4805, error_pct.throughput:
         {nodes: -5.37, pseudo-nodes: -1.92, coordinates: -8.37, look-back: -6.67, look-ahead: -6.95}}}
    - {table: 1, case: 3, model.capacities: [1, 2, 1, 1, 1, 1], model.rates: [1, 1, 1, 1, 1, 1],
       published: {reference.throughput: 0.4965, error_pct.throughput:
         {nodes: -4.73, pseudo-nodes: -1.78, coordinates: -7.68, look-back: -5.86, look-ahead: -6.51}}}
    - {table: 1, case: 4, model.capacities: [1, 1, 2, 1, 1, 1], model.rates: [1, 1, 1, 1, 1, 1],
       published: {reference.throughput: 0.5078, error_pct.throughput:
         {nodes: -4.61, pseudo-nodes: -1.75, coordinates: -7.16, look-back: -5.62, look-ahead: -5.98}}}
    - {table: 1, case: 5, model.capacities: [1, 1, 1, 2, 1, 1], model.rates: [1, 1, 1, 1, 1, 1],
       published: {reference.throughput: 0.5078, error_pct.throughput:
         {nodes: -4.71, pseudo-nodes: -1.78, coordinates: -7.16, look-back: -5.95, look-ahead: -5.66}}}
    - {table: 1, case: 6, model.capacities: [1, 1, 1, 1, 2, 1], model.rates: [1, 1, 1, 1, 1, 1],
       published: {reference.throughput: 0.4965, error_pct.throughput:
         {nodes: -4.98, pseudo-nodes: -1.75, coordinates: -7.68, look-back: -6.49, look-ahead: -5.90}}}
    - {table: 1, case: 7, model.capacities: [1, 1, 1, 1, 1, 2], model.rates: [1, 1, 1, 1, 1, 1],
       published: {reference.throughput: 0.4805, error_pct.throughput:
         {nodes: -5.47, pseudo-nodes: -1.95, coordinates: -8.37, look-back: -6.95, look-ahead: -6.67}}}
    - {table: 1, case: 8, model.capacities: [1, 1, 2, 2, 1, 1], model.rates: [1, 1, 1, 1, 1, 1],
       published: {reference.throughput: 0.5453, error_pct.throughput:
         {nodes: -3.79, pseudo-nodes: -1.37, coordinates: -6.14, look-back: -4.83, look-ahead: -4.91}}}
    - {table: 1, case: 9, model.capacities: [1, 2, 2, 1, 2, 1], model.rates: [1, 1, 1, 1, 1, 1],
       published: {reference.throughput: 0.5823, error_pct.throughput:
         {nodes: -3.09, pseudo-nodes: -1.38, coordinates: -5.47, look-back: -4.12, look-ahead: -4.42}}}
    - {table: 1, case: 10, model.capacities: [1, 2, 2, 2, 2, 1], model.rates: [1, 1, 1, 1, 1, 1],
       published: {reference.throughput: 0.6158, error_pct.throughput:
         {nodes: -2.74, pseudo-nodes: -1.21, coordinates: -5.05, look-back: -3.79, look-ahead: -3.99}}}
    - {table: 1, case: 11, model.capacities: [1, 2, 3, 2, 2, 1], model.rates: [1, 1, 1, 1, 1, 1],
       published: {reference.throughput: 0.6354, error_pct.throughput:
         {nodes: -2.28, pseudo-nodes: -1.03, coordinates: -4.51, look-back: -3.25, look-ahead: -3.59}}}
    - {table: 1, case: 12, model.capacities: [1, 3, 2, 2, 3, 1], model.rates: [1, 1, 1, 1, 1, 1],
       published: {reference.throughput: 0.6600, error_pct.throughput:
         {nodes: -2.23, pseudo-nodes: -1.07, coordinates: -4.11, look-back: -3.05, look-ahead: -3.23}}}
    - {table: 2, case: 13, model.capacities: [1, 1, 1, 1, 1, 1], model.rates: [1, 2, 3, 4, 5, 6],
       published: {reference.throughput: 0.8350, error_pct.throughput:
         {nodes: -1.22, pseudo-nodes: -0.20, coordinates: -2.23, look-back: -1.58, look-ahead: -1.80}}}
    - {table: 2, case: 14, model.capacities: [1, 1, 1, 1, 1, 1], model.rates: [6, 5, 4, 3, 2, 1],
       published: {reference.throughput: 0.8350, error_pct.throughput:
         {nodes: -1.22, pseudo-nodes: -0.19, coordinates: -2.23, look-back: -1.80, look-ahead: -1.58}}}
    - {table: 2, case: 15, model.capacities: [1, 1, 1, 1, 1, 1], model.rates: [1, 1, 2, 2, 1, 1],
       published: {reference.throughput: 0.5500, error_pct.throughput:
         {nodes: -4.16, pseudo-nodes: -0.65, coordinates: -4.68, look-back: -4.41, look-ahead: -4.41}}}
    - {table: 2, case: 16, model.capacities: [1, 1, 1, 1, 1, 1], model.rates: [1, 1.5, 2, 2, 1.5, 1],
       published: {reference.throughput: 0.6429, error_pct.throughput:
         {nodes: -3.90, pseudo-nodes: -0.55, coordinates: -4.51, look-back: -4.19, look-ahead: -4.19}}}
    - {table: 2, case: 17, model.capacities: [1, 1, 1, 1, 1, 1], model.rates: [1, 2, 3, 3, 2, 1],
       published: {reference.throughput: 0.7213, error_pct.throughput:
         {nodes: -1.52, pseudo-nodes: 1.26, coordinates: -0.01, look-back: -0.84, look-ahead: -0.84}}}
    - {table: 2, case: 18, model.capacities: [1, 1, 1, 1, 1, 1], model.rates: [1, 4, 7, 7, 4, 1],
       published: {reference.throughput: 0.8129, error_pct.throughput:
         {nodes: 3.00, pseudo-nodes: 4.00, coordinates: 8.73, look-back: 5.44, look-ahead: 5.44}}}
    - {table: 2, case: 19, model.capacities: [1, 1, 1, 1, 1, 1], model.rates: [3, 2, 1, 1, 2, 3],
       published: {reference.throughput: 0.6203, error_pct.throughput:
         {nodes: -3.26, pseudo-nodes: -0.85, coordinates: -6.15, look-back: -4.62, look-ahead: -4.62}}}
    - {table: 2, case: 20, model.capacities: [1, 1, 1, 1, 1, 1], model.rates: [1, 1.5, 1, 1.5, 1, 1.5],
       published: {reference.throughput: 0.5491, error_pct.throughput:
         {nodes: -5.34, pseudo-nodes: -1.78, coordinates: -7.72, look-back: -6.41, look-ahead: -6.53}}}
    - {table: 2, case: 21, model.capacities: [1, 1, 1, 1, 1, 1], model.rates: [1, 2, 1, 2, 1, 2],
       published: {reference.throughput: 0.5903, error_pct.throughput:
         {nodes: -4.52, pseudo-nodes: -1.14, coordinates: -5.70, look-back: -4.97, look-ahead: -5.14}}}
    - {table: 3, case: 22, model.capacities: [1, 2, 1, 2, 1, 2], model.rates: [1, 2, 3, 4, 5, 6],
       published: {reference.throughput: 0.9217, error_pct.throughput:
         {nodes: -0.31, pseudo-nodes: -0.04, coordinates: -0.73, look-back: -0.49, look-ahead: -0.52}}}
    - {table: 3, case: 23, model.capacities: [1, 2, 1, 2, 1, 2], model.rates: [6, 5, 4, 3, 2, 1],
       published: {reference.throughput: 0.9287, error_pct.throughput:
         {nodes: -0.38, pseudo-nodes: -0.04, coordinates: -0.55, look-back: -0.46, look-ahead: -0.38}}}
    - {table: 3, case: 24, model.capacities: [1, 2, 1, 2, 1, 2], model.rates: [1, 1, 2, 2, 1, 1],
       published: {reference.throughput: 0.6570, error_pct.throughput:
         {nodes: -1.74, pseudo-nodes: -0.36, coordinates: -1.26, look-back: -1.34, look-ahead: -1.34}}}
    - {table: 3, case: 25, model.capacities: [1, 2, 1, 2, 1, 2], model.rates: [1, 1.5, 2, 2, 1.5, 1],
       published: {reference.throughput: 0.7626, error_pct.throughput:
         {nodes: -1.18, pseudo-nodes: -0.01, coordinates: -0.72, look-back: -0.79, look-ahead: -0.80}}}
    - {table: 3, case: 26, model.capacities: [1, 2, 1, 2, 1, 2], model.rates: [1, 2, 3, 3, 2, 1],
       published: {reference.throughput: 0.8282, error_pct.throughput:
         {nodes: 1.17, pseudo-nodes: 1.42, coordinates: 3.46, look-back: 2.41, look-ahead: 2.45}}}
    - {table: 3, case: 27, model.capacities: [1, 2, 1, 2, 1, 2], model.rates: [1, 4, 7, 7, 4, 1],
       published: {reference.throughput: 0.8833, error_pct.throughput:
         {nodes: 4.35, pseudo-nodes: 2.13, coordinates: 8.92, look-back: 6.57, look-ahead: 6.55}}}
    - {table: 3, case: 28, model.capacities: [1, 2, 1, 2, 1, 2], model.rates: [3, 2, 1, 1, 2, 3],
       published: {reference.throughput: 0.7245, error_pct.throughput:
         {nodes: -1.44, pseudo-nodes: -0.27, coordinates: -2.87, look-back: -2.12, look-ahead: -2.02}}}
    - {table: 3, case: 29, model.capacities: [1, 2, 1, 2, 1, 2], model.rates: [1, 1.5, 1, 1.5, 1, 1.5],
       published: {reference.throughput: 0.6526, error_pct.throughput:
         {nodes: -3.00, pseudo-nodes: -1.01, coordinates: -4.65, look-back: -3.74, look-ahead: -3.91}}}
    - {table: 3, case: 30, model.capacities: [1, 2, 1, 2, 1, 2], model.rates: [1, 2, 1, 2, 1, 2],
       published: {reference.throughput: 0.6856, error_pct.throughput:
         {nodes: -2.32, pseudo-nodes: -0.48, coordinates: -3.17, look-back: -2.73, look-ahead: -2.90}}}
  grid:
    aggregate.grouping: [nodes, pseudo-nodes, coordinates, look-back, look-ahead]
layout:
  tables:
    - title: "Table 1: error in throughput (%), unit rates"
      note: From left to right, the groupings are the paper's Models 1 to 5.
      where: {table: 1}
      columns: [case, {key: model.capacities, label: capacities}, {key: reference.throughput, label: exact, digits: 4}]
      across: aggregate.grouping
      cells: [{key: error_pct.throughput, digits: 2}]
    - title: "Table 2: error in throughput (%), capacities of 1"
      note: From left to right, the groupings are the paper's Models 1 to 5.
      where: {table: 2}
      columns: [case, {key: model.rates, label: rates}, {key: reference.throughput, label: exact, digits: 4}]
      across: aggregate.grouping
      cells: [{key: error_pct.throughput, digits: 2}]
    - title: "Table 3: error in throughput (%), capacities 1, 2, 1, 2, 1, 2"
      note: From left to right, the groupings are the paper's Models 1 to 5.
      where: {table: 3}
      columns: [case, {key: model.rates, label: rates}, {key: reference.throughput, label: exact, digits: 4}]
      across: aggregate.grouping
      cells: [{key: error_pct.throughput, digits: 2}]
