"""Run a planned procedure on a solved problem, block by block, and tally what happens."""
