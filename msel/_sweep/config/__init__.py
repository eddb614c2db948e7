"""From YAML to validated sweeps, and to their experiments."""
