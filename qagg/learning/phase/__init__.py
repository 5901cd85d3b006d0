"""Fitting a phase stand-in to the event times of a trace. `fit.fit_phase` is the way in."""
