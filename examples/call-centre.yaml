# @package _global_
# A call centre whose callers hang up if they wait too long. Times are minutes.
# Run it:   qagg call-centre.yaml
# Staff it: qagg -m call-centre.yaml model.stations.agents.servers=10,11,12,13,14
defaults:
  - override /model: network
  - override /aggregate: none

model:
  classes:
    callers: {arrival_rate: 3}

  stations:
    agents:
      servers: 12
      capacity: 20           # telephone lines: a caller who finds all in use hears a busy signal
      service: {mean: 4}
      patience: {mean: 2}    # the longest that a caller will hold
    specialists:
      servers: 2
      capacity: 8
      service: {mean: 6}
      patience: {mean: 5}

  routing:
    callers:
      source: agents
      agents: {exit: 0.92, specialists: 0.08}
      specialists: exit
