# @package _global_
# A web service with a load balancer, a fan-out to search shards, and retries. Times are seconds.
# Run it:      qagg search-service.yaml
# Add servers: qagg -m search-service.yaml model.stations.shards.servers=4,5,6,8
defaults:
  - override /model: network
  - override /aggregate: none

model:
  classes:
    query: {interarrival: {mean: 0.02, scv: 2}}   # 50 a second, burstier than Poisson
    retry: {priority: 1}                          # a query that failed once; it goes first

  stations:
    app1: &app                                    # two equal machines behind the balancer
      servers: 2
      capacity: 12                                # a full machine drops the query
      discipline: priority
      service: {mean: 0.04, scv: 0.5}
    app2: *app
    shards: {servers: 5, service: {distribution: lognormal, mean: 0.02, scv: 2}}
    ads: {service: {mean: 0.01}}
    backoff: {discipline: delay, service: {distribution: constant, mean: 0.2}}

  forks:
    fan_out: {to: [shards, ads], tasks: [3, 1], join: merge}   # the answer needs all four

  routing:
    query:
      source: {shortest_queue: [app1, app2]}
      app1: fan_out
      app2: fan_out
      shards: merge
      ads: merge
      merge: {exit: 0.95, backoff/retry: 0.05}    # STATION/CLASS switches the class
    retry:
      backoff: {shortest_queue: [app1, app2]}
      app1: fan_out
      app2: fan_out
      shards: merge
      ads: merge
      merge: exit

  submodels:
    search: [fan_out, shards, ads, merge]
