# @package _global_
# An open network: requests arrive from outside, pass three tiers, and leave.
# Run it:      qagg web-service.yaml
# Add load:    qagg -m web-service.yaml model.classes.requests.arrival_rate=20,30,40,45
defaults:
  - override /model: network
  - override /aggregate: none   # solve the model as it is

model:
  classes:
    requests: {arrival_rate: 30}   # Poisson, per second; any unit of time will do if all share it

  stations:
    web:
      discipline: ps               # processor sharing: only the mean service time matters
      service: {mean: 0.005}
    app:
      servers: 4                   # fcfs is the default discipline
      service: {mean: 0.04}        # exponential unless an scv or a distribution is given
    database:
      service: {rate: 100}         # a rate is one over the mean
      speeds: [1, 1.5, 1.8]        # its pace with 1, 2, and 3 or more queries present

  routing:
    requests:
      source: web                  # a bare name means probability 1
      web: {app: 0.7, exit: 0.3}   # each row sums to 1
      app: {database: 0.6, exit: 0.4}
      database: app
