"""Appliances, and how a population of them responds to prices."""
