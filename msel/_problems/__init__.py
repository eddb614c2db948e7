"""The problems that a sweep simulates: distributions, calibration, correlation, streams."""
