"""Recompute the tables and figures of published papers, and compare with the printed values."""
