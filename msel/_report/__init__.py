"""Tables, the LSA check, figures and the HTML report, made from cubes without importing Numba."""
