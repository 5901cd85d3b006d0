"""The Markov chain of a network with phase-type times.

| Module | Its job |
|---|---|
| `tables`, `stages`, `routes`, `paces`, `layout` | Turn `Network.topology` into flat tables |
| `states`, `siblings`, `moves`, `events` | What an event does to a state |
| `expansion`, `enumeration`, `solved`, `deadlock` | Find all states, and their stationary law |
| `counting` | Size the chain without building it |
| `measures`, `tagged` | Read `Flows` from the law |
"""
