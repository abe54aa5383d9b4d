"""Scenarios: all that the aggregator may know about a problem."""
