# A system known only by its log of arrivals and departures.
file: null            # CSV, TSV, JSON Lines, Parquet or xlsx, gzipped or not
load: 1               # multiple of the logged traffic to predict
split: 0.7            # share of the arrivals to fit on; the rest is replayed

# Columns, by name or by position from 1; null guesses. [day, hour] joins two columns.
arrival: null         # one row a job: the column of its arrival; any two of these three will do
departure: null       # the column of its departure
duration: null        # the column of its time inside
time: null            # one row an event: the column of its time
kind: null            # the column that tells arrivals from departures
count: null           # the column of the number of jobs, if a row stands for several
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

unfinished: keep      # jobs with no departure: keep (inside until the end) or drop
bad_rows: stop        # unreadable or impossible rows: stop, or skip and count them
