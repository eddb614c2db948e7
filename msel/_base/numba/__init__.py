"""Support for compiled code: Numba's options and cache, SIMD vectors and random streams."""
