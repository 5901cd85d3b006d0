# @package _global_
# A closed network with a limit: users think, then call an application whose database admits only
# a few queries at a time. How wrong is it to treat the database as one flow-equivalent server?
# Run it:          qagg connection-pool.yaml
# Size the pool:   qagg -m connection-pool.yaml model.limit.jobs=1,2,3,4,6
defaults:
  - override /model: network
  - override /aggregate: fes

model:
  classes:
    users: {jobs: 20, home: browsers}   # a fixed population; the time at home is think time

  stations:
    browsers: {discipline: delay, service: {mean: 2}}   # delay: nobody ever queues here
    app: {discipline: ps, service: {mean: 0.04}}
    cpu: {discipline: ps, service: {mean: 0.02}}
    disk: {service: {mean: 0.03, scv: 4}}               # scv is variance over mean squared

  routing:
    users:
      browsers: app
      app: cpu
      cpu: {disk: 0.7, browsers: 0.3}
      disk: cpu

  limit: {stations: [cpu, disk], jobs: 3}   # the pool; further jobs wait outside it
  submodel: [cpu, disk]                     # what the aggregate replaces
