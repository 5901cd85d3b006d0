"""Arrivals and departures: read, write and bin."""
