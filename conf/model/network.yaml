# Any queueing network, described by its classes, stations and routing.
# This small one is dropped as a whole when a study gives its own model.stations.
classes:                # by name: closed with jobs, or open with an arrival_rate
  users: {jobs: 6, home: terminals}
stations:               # by name: discipline, servers and service, or a saved stand-in
  terminals: {discipline: delay, service: {mean: 4}}
  cpu: {discipline: ps, service: {mean: 0.05, scv: 1}}
  disk: {discipline: fcfs, servers: 1, service: {mean: 0.08, scv: 4}}
routing:                # for each class, where a job goes from each station
  users:
    terminals: cpu
    cpu: {disk: 0.9, terminals: 0.1}
    disk: cpu
limit: null             # or {stations: [cpu, disk], jobs: 3, admission: fcfs}
submodel: [cpu, disk]   # the stations that an aggregate replaces
forks: null             # by name, such as {lookup: {to: [cache, index], join: merge}}
limits: null            # several limits, by name
submodels: null         # several submodels, by name, each a list of stations
replace: null           # the submodels that an aggregate replaces; by default all
details: false          # with an exact reference, also tabulate the states and the settling
