"""The `msel` command, and what the Snakemake workflow calls."""
