"""From cubes to tables, the LSA check, figures and the report. Nothing here imports Numba."""
