# A CPU and disks behind a limited memory, fed by terminals and by Poisson arrivals.
memory: 3          # the number of slots; a job waits for one before it enters
cpu_visits: 10     # the mean number of bursts at the CPU for one job
discipline: fcfs   # the order of service at every device: fcfs or ps
admission: fcfs    # which waiting job gets a free slot: fcfs or random
classes:           # add a class under any name, or set one to null to remove it
  interactive:     # a closed class has terminals, think_time and demands
    terminals: 6             # the number of users, each with one job at a time; 0 leaves the class out
    think_time: 10           # the mean time from a response to that user's next job
    demands: [1, 0.5, 0.5]   # one job's total service time at the CPU, then at each disk; 0 skips a disk
  batch:           # an open class has arrival_rate and demands
    arrival_rate: 0.2        # the rate of Poisson arrivals; 0 leaves the class out
    demands: [1, 1, 1]       # the same for this class; the lists of all classes must be equally long
submodel: null     # the stations that fes, iohmm or phase replaces; null is all devices
