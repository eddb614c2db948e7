"""The files of an output folder: the block store, cubes and locks."""
