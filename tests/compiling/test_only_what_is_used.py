"""More procedures must not make a sweep of a few start more slowly."""

import sys

import pytest

from tests.commands import run

COMPILED = """
import gc, numba, msel, msel._base.numba.jit as jit
msel.sweep(["bem"], {"k": 2, "theta": 2}, macroreps=1)
kernels = [each for each in gc.get_objects() if type(each) is jit.Kernel]
functions = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
print(len(kernels), *sorted(each._function.__name__ for each in kernels if each._dispatcher))
print(*(each for each in functions if each.overloads and "_procedures" in each.__module__))
"""


@pytest.mark.slow
def test_a_sweep_compiles_or_loads_only_the_procedures_that_it_uses(tmp_path):
    kernels, of_others = run([sys.executable, "-c", COMPILED], cwd=tmp_path).stdout.splitlines()
    known, *built = kernels.split()
    assert int(known) > 20
    assert built == ["count_wins", "fill", "run_in_step"]
    assert of_others == ""
