"""Tables, plots, exports and reports."""
