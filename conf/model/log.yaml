# A system known only by its log of arrivals and departures.
file: null            # a load test, access log, trace or table, gzipped or not; or a list of such files
load: 1               # multiple of the logged traffic to predict; of the most users, in a closed loop
users: null           # predict a closed loop of this many users
think_time: null      # their time from a reply to the next request; null measures it
test: null            # another log of the same system, to predict and compare with
split: 0.7            # share of the arrivals to fit on; the rest is replayed

# The part of the log to use.
where: null           # columns, each with the value or values to keep, as in model.where.label=login
start: null           # the first arrival to use: a time since the log's first, such as 30 or 5min, or a date
end: null             # use only arrivals before this

# What the file is; null works it out from the content.
format: null          # table, jmeter, gatling, k6, hey, nginx, apache, haproxy, json-access, spans, jaeger, otlp, swf or sacct
separator: null       # between the cells of a text file: a character, or tab, comma, semicolon, bar or space
loop: null            # open traffic, or a closed loop of users who wait for their replies

# Columns, by name or by position from 1; null guesses. [day, hour] joins two columns.
arrival: null         # one row a job: the column of its arrival; any two of these three will do
departure: null       # the column of its departure
duration: null        # the column of its time inside, or a list of columns to add
time: null            # one row an event: the column of its time
kind: null            # the column that tells arrivals from departures
count: null           # the column of the number of jobs, if a row stands for several
case: null            # the column that ties the rows of one job together
run: null             # the column that tells stacked runs apart; false for none
user: null            # the column that says who sent a job
arrival_kind: null    # the words in the kind column that mean an arrival
departure_kind: null  # the words that mean a departure
initial: null         # jobs inside when an event log begins; null takes the fewest possible
node: null            # Ciw's records: the node or nodes to model; null takes the whole network

# How values are written; null works it out, and stops if it cannot be sure.
time_unit: null       # of times that are numbers: ns, us, ms, s, min, h or d
duration_unit: null   # of durations that are numbers
decimal: null         # point or comma
date_order: null      # dmy, mdy or ymd
timezone: null        # of dates without an offset, such as Europe/Berlin or UTC
repeated_hour: null   # earlier or later, for the hour that comes twice when clocks go back
encoding: null        # such as cp1252
sheet: null           # of a workbook, by name or position
missing: null         # further values that mean "has not left yet", such as 0

unfinished: null      # jobs with no departure: keep (inside until the end) or drop; null keeps them unless departures seem lost
bad_rows: stop        # unreadable or impossible rows: stop, or skip and count them
