# @package _global_
# The model that the hybrid paper leaves as future work: users arrive from outside at the terminals.
# Each takes a terminal, sends five requests on average to a memory-limited server, and leaves.
# Run it:     qagg open-terminals.yaml
# Add memory: qagg -m open-terminals.yaml model.limits.memory.jobs=1,2,3,4
defaults:
  - override /model: network
  - override /aggregate: none

model:
  classes:
    sessions: {arrival_rate: 0.08}

  stations:
    terminals: {discipline: delay, service: {mean: 10}}
    cpu: {service: {mean: 0.1}}       # ten bursts a request, so a demand of 1
    disk1: {service: {mean: 0.11}}
    disk2: {service: {mean: 0.11}}

  routing:
    sessions:
      source: terminals
      terminals: cpu
      cpu: {disk1: 0.45, disk2: 0.45, terminals: 0.08, exit: 0.02}
      disk1: cpu
      disk2: cpu

  limits:                             # one lies inside the other
    room: {stations: [terminals, cpu, disk1, disk2], jobs: 8, when_full: drop}
    memory: {stations: [cpu, disk1, disk2], jobs: 3}

  submodels:
    server: [cpu, disk1, disk2]       # response_time.server is that of one request
