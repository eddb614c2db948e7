"""Read a config, and validate it into sweeps."""
