"""The built-in simulation models, one to a file, each with the exact mean of a replication."""
