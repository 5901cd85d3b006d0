# Networks that mix features in ways that the random ones of the tests do not.
clinic:  # Unbounded queues, with urgent cases, impatience, and a return in another class.
  classes:
    urgent: {arrival_rate: 0.15, priority: 2}
    routine: {interarrival: {mean: 2, scv: 0.5}}
    review: {priority: 1}
  stations:
    doctors:
      servers: 2
      discipline: preemptive
      service: {urgent: {mean: 1.5}, routine: {mean: 1, scv: 0.5}, review: {mean: 0.4}}
      patience: {routine: {mean: 1}}
    xray: {capacity: 1, when_full: drop, service: {mean: 1}}
  routing:
    urgent: {source: doctors, doctors: exit}
    routine: {source: doctors, doctors: {exit: 0.7, xray: 0.3}, xray: doctors/review}
    review: {doctors: exit}
replicas:  # A read goes on with two answers of three. Its stragglers meet a closed backup.
  classes:
    reads: {arrival_rate: 0.6}
    backup: {jobs: 1, home: idle, priority: 1}
  stations:
    idle: {discipline: delay, service: {mean: 5}}
    r1: {discipline: priority, capacity: 3, service: {mean: 0.5}}
    r2: {discipline: ps, capacity: 2, service: {mean: 0.6, scv: 3}}
    r3: {discipline: lcfs, capacity: 2, patience: {mean: 1}, service: {mean: 0.7}}
  forks:
    ask: {to: [r1, r2, r3], join: quorum, wait_for: 2}
  routing:
    reads: {source: ask, r1: quorum, r2: quorum, r3: quorum, quorum: exit}
    backup: {idle: r1, r1: idle}
  submodel: [ask, r1, r2, r3, quorum]
workshop:  # Blocking through a balancer and into a limit, with rework and scrap.
  classes:
    pallets: {jobs: 5, home: store}
    rework: {}
  stations:
    store: {discipline: delay, service: {mean: 2}}
    saw: {speeds: [1, 1.5], capacity: 3, service: {mean: 0.8}}
    lathe1: {capacity: 1, service: {mean: 1.5, scv: 0.5}}
    lathe2: {capacity: 2, discipline: ps, service: {mean: 2}}
    check: {capacity: 1, when_full: drop, service: {mean: 0.5}}
  routing:
    pallets:
      store: saw
      saw: {round_robin: [lathe1, lathe2, lathe1]}
      lathe1: check
      lathe2: check
      check: {store: 0.8, lathe2/rework: 0.2}
    rework: {lathe2: store/pallets}
  limits:
    power: {stations: [lathe1, lathe2], jobs: 2}
  submodels:
    turning: [lathe1, lathe2]
gateway:  # Bursts at nested limits, and a fork whose tasks choose a queue and share a pool.
  classes:
    calls: {interarrival: {d0: [[-2.1, 0.1], [0.05, -0.35]], d1: [[2, 0], [0, 0.3]]}}
  stations:
    auth: {service: {mean: 0}, capacity: 1, when_full: block}
    pick: {discipline: delay, service: {mean: 0}}
    a: {capacity: 1, when_full: block, service: {mean: 0.4}}
    b: {service: {mean: 0.7}}
    log: {discipline: random, service: {mean: 0.2}}
  forks:
    spread: {to: [pick, log], tasks: [2, 1], join: gather}
  routing:
    calls:
      source: auth
      auth: spread
      pick: {shortest_queue: [a, b]}
      a: gather
      b: gather
      log: gather
      gather: {exit: 0.85, auth: 0.15}
  limits:
    sessions: {stations: [auth, spread, pick, a, b, log, gather], jobs: 3, when_full: drop}
    connections: {stations: [a, b], jobs: 2}
help_desk:  # Callers who give up come back as closed jobs, beside mail with its own slots.
  classes:
    callers: {jobs: 4, home: away, priority: 1}
    mail: {arrival_rate: 0.25}
  stations:
    away: {discipline: delay, service: {mean: 4, scv: 2}}
    agents:
      servers: 2
      discipline: priority
      service: {callers: {mean: 1.5}, mail: {mean: 0.8}}
      patience: {callers: {mean: 1, scv: 0.5}}
    expert: {capacity: 1, when_full: block, service: {mean: 1}}
  routing:
    callers: {away: agents, agents: {away: 0.6, expert: 0.4}, expert: away}
    mail: {source: agents, agents: {exit: 0.7, agents: 0.1, expert: 0.2}, expert: exit}
  limit: {stations: [agents, expert], jobs: {mail: 1}}
