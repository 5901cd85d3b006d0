# @package _global_
defaults:
  - override /model: network
  - override /aggregate: decomposition
name: search-servers
description: The cheapest servers for a web service that answers 95% of its requests in 380 ms.
reference: simulation
model:
  classes:
    requests: {arrival_rate: 60}
  stations:
    web: {discipline: ps, service: {mean: 0.005}}
    app: {servers: 4, service: {mean: 0.05, scv: 2}}
    database: {servers: 3, service: {mean: 0.03, scv: 3}}
  routing:
    requests:
      source: web
      web: app
      app: {database: 0.8, exit: 0.2}
      database: exit
search:
  over:
    model.stations.app.servers: range(1,17)
    model.stations.database.servers: range(1,13)
  minimize: {model.stations.app.servers: 10, model.stations.database.servers: 25}
  require:
    response_time_p95.requests: {max: 0.38}
