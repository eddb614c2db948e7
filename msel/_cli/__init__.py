"""The `msel` command, and the functions that the Snakemake workflow calls."""
