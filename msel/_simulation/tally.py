"""A tally: sums over the macroreplications of a block, which add up across blocks."""

COLUMNS = (
    "runs",
    "correct",
    "observations",
    "observations_squared",
    "truncated",
    "covered",
    "kept",
    "kept_squared",
)
RUNS, CORRECT, OBSERVATIONS, OBSERVATIONS_SQUARED, TRUNCATED, COVERED, KEPT, KEPT_SQUARED = range(
    len(COLUMNS)
)
