# A CPU and disks behind a limited memory, fed by terminals and by Poisson arrivals.
memory: 3          # slots; a job waits for one before it enters
cpu_visits: 10     # mean bursts at the CPU for one job
discipline: fcfs   # of the devices: fcfs or ps
admission: fcfs    # which waiting job gets a free slot: fcfs or random
classes:           # add classes by name; set one to null to remove it
  interactive:
    terminals: 6
    think_time: 10
    demands: [1, 0.5, 0.5]   # total service at the CPU, then at each disk
  batch:
    arrival_rate: 0.2
    demands: [1, 1, 1]
submodel: null     # the stations that fes, iohmm or phase replaces; null is all devices
