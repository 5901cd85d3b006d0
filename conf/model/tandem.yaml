# A closed loop of FCFS queues, named queue1, queue2, ...
jobs: 5              # in the loop
rates: [1.2, 1.3]    # one service rate a queue
scv: 1               # squared coefficient of variation of service: a list, or one number for all
submodel: [queue1]   # the queues that an aggregate replaces
details: false       # with an exact reference, also tabulate the states and the settling
