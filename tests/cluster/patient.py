"""A plug-in that takes as long as a test wants, however fast the machine is."""

import os
import time

import numpy as np

import msel


@msel.procedure
def patient(samples, k):
    if len(samples[0]) == 0:
        return [2] * k
    # Cells with k = 4 wait for as long as the test holds them.
    while k == 4 and os.access("hold", os.F_OK):
        time.sleep(0.05)
    if pause := float(os.environ.get("PAUSE", 0)):
        time.sleep(pause)
    return int(np.argmax([sum(sample) for sample in samples]))
