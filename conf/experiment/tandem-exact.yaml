# @package _global_
defaults:
  - override /model: tandem
  - override /aggregate: none
name: tandem-exact
description: Exact results of the closed tandem (IOHMM report, Tables II, IV, VI and VIII, Figure 5).
reference: exact
model: {details: true}
sweep:
  cases:
    - {table: II, model.jobs: 5, model.rates: [1.2, 1.3],
       published: {population.queue1: 2.732541, throughput.queue1: 1.037791, response_time.queue1: 2.633055,
                   population.queue2: 2.267460, throughput.queue2: 1.037791, response_time.queue2: 2.184891,
                   mean_time_in_state: 0.537}}
    - {table: VI, model.jobs: 5, model.rates: [0.9, 1.3],
       published: {population.queue2: 1.508, throughput.queue2: 0.851, response_time.queue2: 1.773,
                   mean_time_in_state: 0.699}}
    - {table: VI, model.jobs: 5, model.rates: [1.8, 1.3],
       published: {population.queue2: 3.392, throughput.queue2: 1.217, response_time.queue2: 2.787,
                   mean_time_in_state: 0.482}}
    - {table: VIII, model.jobs: 3, model.rates: [0.1, 1.3],
       published: {population.queue2: 0.083, throughput.queue2: 0.099, response_time.queue2: 0.832,
                   mean_time_in_state: 9.286}}
    - {table: VIII, model.jobs: 3, model.rates: [0.9, 1.3],
       published: {population.queue2: 1.057, throughput.queue2: 0.781, response_time.queue2: 1.354,
                   mean_time_in_state: 0.759}}
    - {table: VIII, model.jobs: 3, model.rates: [1.2, 1.3],
       published: {population.queue2: 1.400, throughput.queue2: 0.935, response_time.queue2: 1.497,
                   mean_time_in_state: 0.603}}
    - {table: VIII, model.jobs: 3, model.rates: [1.8, 1.3],
       published: {population.queue2: 1.895, throughput.queue2: 1.113, response_time.queue2: 1.702,
                   mean_time_in_state: 0.527}}
    - {table: VIII, model.jobs: 3, model.rates: [10.0, 1.3],
       published: {population.queue2: 2.852, throughput.queue2: 1.298, response_time.queue2: 2.198,
                   mean_time_in_state: 0.681}}
    - {table: XIII, model.jobs: 5, model.rates: [2.0, 1.3],
       published: {population.queue2: 3.6322, throughput.queue2: 1.2429, response_time.queue2: 2.9224}}
layout:
  tables:
    - title: "Table II: 5 jobs, rates 1.2 and 1.3"
      note: The report's sojourn time at queue 1 is a slip, as its own population and throughput show.
      where: {table: II}
      columns:
        - {key: throughput.queue2, label: throughput, digits: 6}
        - {key: population.queue1, label: population 1, digits: 6}
        - {key: response_time.queue1, label: sojourn 1, digits: 6}
        - {key: population.queue2, label: population 2, digits: 6}
        - {key: response_time.queue2, label: sojourn 2, digits: 6}
    - title: "Table IV: the states with 5 jobs, rates 1.2 and 1.3"
      where: {table: II}
      source: states
      columns:
        - {key: jobs.queue1, label: n1, digits: 0}
        - {key: probability, digits: 3}
        - {key: time_in_state, label: time in state, digits: 3}
        - {key: time_between_visits, label: time between visits, digits: 3}
    - title: "Table VI: the states with 5 jobs"
      where: {table: VI}
      source: states
      columns:
        - {key: model.rates, label: rates}
        - {key: jobs.queue1, label: n1, digits: 0}
        - {key: probability, digits: 3}
        - {key: time_in_state, label: time in state, digits: 3}
        - {key: time_between_visits, label: time between visits, digits: 3}
    - title: "Table VIII: the states with 3 jobs"
      where: {table: VIII}
      source: states
      columns:
        - {key: model.rates, label: rates}
        - {key: jobs.queue1, label: n1, digits: 0}
        - {key: probability, digits: 5}
        - {key: time_in_state, label: time in state, digits: 4}
        - {key: time_between_visits, label: time between visits, digits: 3}
    - title: Queue 2 in the report's other settings
      note: The report cuts some of its values off instead of rounding them.
      where: {table: [VI, VIII]}
      columns:
        - {key: model.jobs, label: jobs}
        - {key: model.rates, label: rates}
        - {key: population.queue2, label: population, digits: 4}
        - {key: throughput.queue2, label: throughput, digits: 4}
        - {key: response_time.queue2, label: sojourn, digits: 4}
        - {key: mean_time_in_state, label: mean time in a state, digits: 4}
    - title: "Table XIII: queue 2 with 5 jobs, rates 2 and 1.3"
      where: {table: XIII}
      columns:
        - {key: population.queue2, label: population, digits: 4}
        - {key: throughput.queue2, label: throughput, digits: 4}
        - {key: response_time.queue2, label: sojourn, digits: 4}
  plots:
    - title: "Figure 5: mean population of queue 1 since the start"
      note: The report draws one simulated run. This is its exact expectation, with all jobs starting at queue 1.
      where: {table: II}
      source: transient
      x: time
      y: running_mean.queue1
      log_x: true
      y_label: mean population over [0, time]
