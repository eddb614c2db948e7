"""Compiling, vector lanes and random streams."""
