"""Read users' result files and DataFrames into the observations of each system."""
