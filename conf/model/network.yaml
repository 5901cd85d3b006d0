# Any queueing network, described by its classes, stations and routing.
# This small one is dropped as a whole when a study gives its own model.stations.
classes:
  users: {jobs: 6, home: terminals}
stations:
  terminals: {discipline: delay, service: {mean: 4}}
  cpu: {discipline: ps, service: {mean: 0.05, scv: 1}}
  disk: {discipline: fcfs, servers: 1, service: {mean: 0.08, scv: 4}}
routing:
  users:
    terminals: cpu
    cpu: {disk: 0.9, terminals: 0.1}
    disk: cpu
limit: null             # or {stations: [cpu, disk], jobs: 3, admission: fcfs}
submodel: [cpu, disk]   # the stations that an aggregate replaces
details: false          # with an exact reference, also tabulate the states and the settling
