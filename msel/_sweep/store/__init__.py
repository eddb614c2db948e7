"""The files in an output folder: the store of finished blocks, and the cubes."""
