defaults:
  - model: tandem
  - aggregate: null  # each model names its own default
  - iohmm: default
  - training: default
  - simulation: default
  - experiment: null
  - _self_

reference: auto  # auto (exact where it fits, else simulation), exact, simulation or none
seed: 0  # the root of every random stream
case: null  # a free label for a row
table: null  # a free label for a set of rows

name: null  # the MLflow experiment; defaults to the study's or the model's name
description: null  # a sentence on what the sweep is for
workers: null  # processes; defaults to all cores
rerun: false  # compute finished jobs again
output: runs  # folder of the MLflow store, artifacts and saved studies
export: null  # also write the rows to this .json, .csv, .md or .tex file
cluster: null  # address of a Dask scheduler, such as tcp://host:8786
