# @package _global_
# Two classes, one with measured service times. No exact method fits, so qagg simulates, and gives
# 95% intervals and percentiles. The file also holds a sweep, and says how to lay its results out.
# Run it:         qagg repair-shop.yaml
# Narrow it:      qagg repair-shop.yaml model.stations.bench.servers=3
defaults:
  - override /model: network
  - override /aggregate: none
description: How many people does the repair bench need?

model:
  classes:
    machines: {jobs: 12, home: floor}   # closed: our own machines, which run until they break
    orders: {arrival_rate: 0.3}         # open: repairs for customers, per hour

  stations:
    floor:
      discipline: delay
      service: {mean: 40}
    bench:
      servers: 2
      service:                          # one time for each class
        machines: {distribution: lognormal, mean: 2, scv: 1.5}
        orders: {samples: [0.5, 0.8, 1, 1.2, 1.5, 2, 2.5, 6.5]}   # or {file: times.txt}
    inspection:
      service: {low: 0.25, high: 0.75}  # uniform, and the same for both classes

  routing:
    machines:
      floor: bench
      bench: inspection
      inspection: {floor: 0.9, bench: 0.1}   # one repair in ten is done again
    orders:
      source: bench
      bench: inspection
      inspection: {exit: 0.9, bench: 0.1}

sweep:
  grid:
    model.stations.bench.servers: [2, 3, 4]

layout:
  tables:
    - title: Hours until a repair is done
      columns:
        - {key: model.stations.bench.servers, label: people}
        - {key: utilization.bench, label: busy, digits: 3}
        - {key: response_time.machines, label: machines, digits: 2}
        - {key: response_time.orders, label: orders, digits: 2}
        - {key: response_time_p95.orders, label: 95% of orders, digits: 1}
