"""Sweeps: compare procedures over a grid of problems, and collect the results in a cube."""
