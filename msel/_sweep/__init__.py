"""From a config to cubes: cells, blocks, Dask, the store."""
