"""Procedures that select the system most likely to have the largest output."""
