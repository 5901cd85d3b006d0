# A slotted stand-in, learned from a trace as an input-output hidden Markov model.
release: state-aware  # how an output becomes departures; or clip, credit, resample, carry
