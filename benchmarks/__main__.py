"""`python -m benchmarks [PART...]` prints the tables behind docs/reference/performance.md."""

import os
import platform
import sys

import numba
import numpy as np
import psutil
from llvmlite import binding

from benchmarks import (
    advice,
    kernels,
    large_k,
    models,
    modern,
    pairing,
    pipeline,
    real_output,
    rivals,
    running,
    scaling,
)

PARTS = {
    "kernels": kernels.against_yardstick,
    "growth": kernels.growth_of_avc,
    "outputs": kernels.several_outputs,
    "budget": modern.against_yardstick,
    "large-k": large_k.against_yardstick,
    "rivals": rivals.side_by_side,
    "ocba": modern.side_by_side,
    "large-k-rivals": large_k.side_by_side,
    "models": models.replications,
    "large-model": models.many_designs,
    "ahead": running.fetching_ahead,
    "calls": running.overhead,
    "advise": advice.speed,
    "advice": real_output.whole_cycle,
    "auto": real_output.automatic,
    "auto-queues": real_output.long_runs,
    "guarantees": real_output.printed_guarantees,
    "pairing": pairing.correlations,
    "tiny": pipeline.tiny_sweep,
    "startup": pipeline.start_up,
    "papers": pipeline.papers,
    "cells": scaling.many_cells,
    "cores": scaling.two_cores,
    "driver": scaling.driver,
}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()!r}. Choose from: {', '.join(PARTS)}")
    print(
        f"{os.cpu_count()} cores ({binding.get_host_cpu_name()}), Python "
        f"{platform.python_version()}, NumPy {np.__version__}, Numba {numba.__version__}"
    )
    for part in chosen:
        print(f"\n## {part}\n", flush=True)
        before = psutil.cpu_times()
        PARTS[part]()
        spent = dict(zip(before._fields, np.subtract(psutil.cpu_times(), before), strict=True))
        if (stolen := spent.get("steal", 0) / sum(spent.values())) > 0.01:
            print(f"\nOther virtual machines took {stolen:.0%} of the processors' time.")
