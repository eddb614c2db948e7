"""General helpers that do not depend on ranking and selection: errors, text, files and Numba."""
