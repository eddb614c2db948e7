"""Procedures that select the largest mean with a fixed number of observations."""
