# @package _global_
defaults:
  - override /model: minimal-blocking
  - override /aggregate: cram
name: cram-indices
description: Counts of variables and indices of accuracy (cross aggregation paper, Tables 4 to 10).
aggregate: {level: 2}
model: {rates: 1}
sweep:
  cases:
    - case: 1
      model.capacities: [1, 1, 1, 1, 1, 1]
      published:
        states: 144
        variables: {nodes: 34, pseudo-nodes: 32, coordinates: 27, look-back: 23, look-ahead: 23}
        free_variables: {nodes: 21, pseudo-nodes: 22, coordinates: 10, look-back: 14, look-ahead: 14}
        alpha: {nodes: 0.147, pseudo-nodes: 0.154, coordinates: 0.070, look-back: 0.098, look-ahead: 0.098}
        beta: {nodes: 0.396, pseudo-nodes: 0.496, coordinates: 0.130, look-back: 0.222, look-ahead: 0.222}
        gamma: {nodes: 0.450, pseudo-nodes: 0.500, coordinates: 0.250, look-back: 0.350, look-ahead: 0.350}
    - case: 2
      model.capacities: [2, 1, 1, 1, 1, 1]
      published:
        states: 199
        variables: {nodes: 36, pseudo-nodes: 35, coordinates: 28, look-back: 25, look-ahead: 24}
        free_variables: {nodes: 23, pseudo-nodes: 25, coordinates: 11, look-back: 16, look-ahead: 15}
        alpha: {nodes: 0.116, pseudo-nodes: 0.126, coordinates: 0.056, look-back: 0.081, look-ahead: 0.076}
        beta: {nodes: 0.340, pseudo-nodes: 0.458, coordinates: 0.108, look-back: 0.200, look-ahead: 0.183}
        gamma: {nodes: 0.458, pseudo-nodes: 0.510, coordinates: 0.259, look-back: 0.358, look-ahead: 0.367}
    - case: 3
      model.capacities: [1, 2, 1, 1, 1, 1]
      published:
        states: 241
        variables: {nodes: 45, pseudo-nodes: 40, coordinates: 32, look-back: 29, look-ahead: 28}
        free_variables: {nodes: 29, pseudo-nodes: 29, coordinates: 13, look-back: 19, look-ahead: 18}
        alpha: {nodes: 0.121, pseudo-nodes: 0.121, coordinates: 0.054, look-back: 0.079, look-ahead: 0.075}
        beta: {nodes: 0.382, pseudo-nodes: 0.462, coordinates: 0.108, look-back: 0.203, look-ahead: 0.190}
        gamma: {nodes: 0.492, pseudo-nodes: 0.545, coordinates: 0.278, look-back: 0.383, look-ahead: 0.392}
    - case: 4
      model.capacities: [1, 1, 2, 1, 1, 1]
      published:
        states: 247
        variables: {nodes: 48, pseudo-nodes: 43, coordinates: 32, look-back: 29, look-ahead: 29}
        free_variables: {nodes: 32, pseudo-nodes: 31, coordinates: 13, look-back: 19, look-ahead: 19}
        alpha: {nodes: 0.130, pseudo-nodes: 0.126, coordinates: 0.053, look-back: 0.077, look-ahead: 0.077}
        beta: {nodes: 0.373, pseudo-nodes: 0.465, coordinates: 0.106, look-back: 0.189, look-ahead: 0.191}
        gamma: {nodes: 0.483, pseudo-nodes: 0.556, coordinates: 0.278, look-back: 0.383, look-ahead: 0.383}
    - case: 5
      model.capacities: [1, 1, 1, 2, 1, 1]
      published:
        states: 247
        variables: {nodes: 48, pseudo-nodes: 43, coordinates: 32, look-back: 29, look-ahead: 29}
        free_variables: {nodes: 32, pseudo-nodes: 31, coordinates: 13, look-back: 19, look-ahead: 19}
        alpha: {nodes: 0.130, pseudo-nodes: 0.126, coordinates: 0.053, look-back: 0.077, look-ahead: 0.077}
        beta: {nodes: 0.373, pseudo-nodes: 0.465, coordinates: 0.106, look-back: 0.191, look-ahead: 0.189}
        gamma: {nodes: 0.483, pseudo-nodes: 0.556, coordinates: 0.278, look-back: 0.383, look-ahead: 0.383}
    - case: 6
      model.capacities: [1, 1, 1, 1, 2, 1]
      published:
        states: 241
        variables: {nodes: 45, pseudo-nodes: 40, coordinates: 32, look-back: 28, look-ahead: 29}
        free_variables: {nodes: 29, pseudo-nodes: 29, coordinates: 13, look-back: 18, look-ahead: 19}
        alpha: {nodes: 0.121, pseudo-nodes: 0.121, coordinates: 0.054, look-back: 0.075, look-ahead: 0.079}
        beta: {nodes: 0.382, pseudo-nodes: 0.462, coordinates: 0.108, look-back: 0.190, look-ahead: 0.203}
        gamma: {nodes: 0.492, pseudo-nodes: 0.545, coordinates: 0.278, look-back: 0.392, look-ahead: 0.383}
    - case: 7
      model.capacities: [1, 1, 1, 1, 1, 2]
      published:
        states: 199
        variables: {nodes: 36, pseudo-nodes: 35, coordinates: 28, look-back: 24, look-ahead: 25}
        free_variables: {nodes: 23, pseudo-nodes: 25, coordinates: 11, look-back: 15, look-ahead: 16}
        alpha: {nodes: 0.116, pseudo-nodes: 0.126, coordinates: 0.056, look-back: 0.076, look-ahead: 0.081}
        beta: {nodes: 0.340, pseudo-nodes: 0.458, coordinates: 0.108, look-back: 0.183, look-ahead: 0.200}
        gamma: {nodes: 0.458, pseudo-nodes: 0.510, coordinates: 0.259, look-back: 0.367, look-ahead: 0.358}
    - case: 8
      model.capacities: [1, 1, 2, 2, 1, 1]
      published:
        states: 407
        variables: {nodes: 67, pseudo-nodes: 56, coordinates: 37, look-back: 36, look-ahead: 36}
        free_variables: {nodes: 48, pseudo-nodes: 42, coordinates: 16, look-back: 25, look-ahead: 25}
        alpha: {nodes: 0.118, pseudo-nodes: 0.103, coordinates: 0.039, look-back: 0.062, look-ahead: 0.062}
        beta: {nodes: 0.354, pseudo-nodes: 0.443, coordinates: 0.085, look-back: 0.162, look-ahead: 0.162}
        gamma: {nodes: 0.517, pseudo-nodes: 0.613, coordinates: 0.309, look-back: 0.419, look-ahead: 0.419}
    - case: 9
      model.capacities: [1, 2, 2, 1, 2, 1]
      published:
        states: 660
        variables: {nodes: 75, pseudo-nodes: 62, coordinates: 42, look-back: 41, look-ahead: 41}
        free_variables: {nodes: 53, pseudo-nodes: 48, coordinates: 19, look-back: 29, look-ahead: 29}
        alpha: {nodes: 0.080, pseudo-nodes: 0.073, coordinates: 0.029, look-back: 0.044, look-ahead: 0.044}
        beta: {nodes: 0.338, pseudo-nodes: 0.394, coordinates: 0.068, look-back: 0.140, look-ahead: 0.142}
        gamma: {nodes: 0.567, pseudo-nodes: 0.648, coordinates: 0.336, look-back: 0.461, look-ahead: 0.461}
    - case: 10
      model.capacities: [1, 2, 2, 2, 2, 1]
      published:
        states: 1037
        variables: {nodes: 99, pseudo-nodes: 78, coordinates: 47, look-back: 49, look-ahead: 49}
        free_variables: {nodes: 74, pseudo-nodes: 62, coordinates: 22, look-back: 36, look-ahead: 36}
        alpha: {nodes: 0.071, pseudo-nodes: 0.060, coordinates: 0.021, look-back: 0.035, look-ahead: 0.035}
        beta: {nodes: 0.316, pseudo-nodes: 0.371, coordinates: 0.053, look-back: 0.118, look-ahead: 0.118}
        gamma: {nodes: 0.600, pseudo-nodes: 0.707, coordinates: 0.370, look-back: 0.500, look-ahead: 0.500}
    - case: 11
      model.capacities: [1, 2, 3, 2, 2, 1]
      published:
        states: 1482
        variables: {nodes: 129, pseudo-nodes: 95, coordinates: 53, look-back: 58, look-ahead: 58}
        free_variables: {nodes: 100, pseudo-nodes: 77, coordinates: 26, look-back: 44, look-ahead: 44}
        alpha: {nodes: 0.068, pseudo-nodes: 0.052, coordinates: 0.018, look-back: 0.030, look-ahead: 0.030}
        beta: {nodes: 0.307, pseudo-nodes: 0.356, coordinates: 0.046, look-back: 0.106, look-ahead: 0.107}
        gamma: {nodes: 0.617, pseudo-nodes: 0.734, coordinates: 0.387, look-back: 0.519, look-ahead: 0.519}
    - case: 12
      model.capacities: [1, 3, 2, 2, 3, 1]
      published:
        states: 2160
        variables: {nodes: 139, pseudo-nodes: 102, coordinates: 59, look-back: 64, look-ahead: 64}
        free_variables: {nodes: 106, pseudo-nodes: 84, coordinates: 30, look-back: 49, look-ahead: 49}
        alpha: {nodes: 0.049, pseudo-nodes: 0.039, coordinates: 0.014, look-back: 0.023, look-ahead: 0.023}
        beta: {nodes: 0.298, pseudo-nodes: 0.325, coordinates: 0.039, look-back: 0.096, look-ahead: 0.096}
        gamma: {nodes: 0.642, pseudo-nodes: 0.750, coordinates: 0.401, look-back: 0.540, look-ahead: 0.540}
  grid:
    aggregate.grouping: [nodes, pseudo-nodes, coordinates, look-back, look-ahead]
layout:
  tables:
    - title: "Table 4: variables"
      note: From left to right, the groupings are the paper's Models 1 to 5.
      columns: [case, {key: model.capacities, label: capacities}, states]
      across: aggregate.grouping
      cells: [{key: variables, digits: 0}]
    - title: "Table 5: free variables"
      columns: [case, {key: model.capacities, label: capacities}, states]
      across: aggregate.grouping
      cells: [{key: free_variables, digits: 0}]
    - title: "Table 6: alpha, the share of free variables kept"
      columns: [case, {key: model.capacities, label: capacities}]
      across: aggregate.grouping
      cells: [{key: alpha, digits: 3}]
    - title: "Table 7: beta, the share of free weights kept"
      columns: [case, {key: model.capacities, label: capacities}]
      across: aggregate.grouping
      cells: [{key: beta, digits: 3}]
    - title: "Table 10: gamma, the share of infeasible combinations"
      note: The paper's Tables 8 and 9 are sketches of the combinations that gamma counts.
      columns: [case, {key: model.capacities, label: capacities}]
      across: aggregate.grouping
      cells: [{key: gamma, digits: 3}]
