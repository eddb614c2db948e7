"""A run's log: its format, writing and resuming it, and reading it as data."""
