"""How long advice takes. real_output.py measures how good it is."""

import time

import numpy as np

import msel
from benchmarks.measuring import header, row

_ROWS = 20


def speed() -> None:
    rng = np.random.default_rng(1)
    pilot = {i: rng.normal(0.2 * i, 1, _ROWS) for i in range(10)}
    header("10 systems, asked for", "seconds")
    for aim in ({"delta": 0.5}, {"delta": 0.1}, {"theta": 1.5}, {"budget": 2000}):
        msel.advise({0: pilot[0], 9: pilot[9]}, **aim)  # compiles
        started = time.perf_counter()
        msel.advise(pilot, **aim)
        row(
            *(f"{name} = {value}" for name, value in aim.items()),
            f"{time.perf_counter() - started:.1f}",
        )
