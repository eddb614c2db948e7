"""Procedures that return a subset of the systems, or intervals."""
