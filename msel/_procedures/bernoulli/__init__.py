"""Procedures that select the largest success probability."""
