"""The problems that a sweep simulates: distributions, simulation models and samplers."""
