"""Procedures for other goals than the one best mean: limits, trade-offs, sets and quantiles."""
