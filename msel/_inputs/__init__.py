"""Users' result files and DataFrames, as observations of each system."""
