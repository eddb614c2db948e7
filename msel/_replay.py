"""`msel.replay`: one macroreplication of a sweep, as the Selection that `select` would return.

It needs both the sweeps and the code that builds a Selection, so it lies above the two.
"""

import io
import sys
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from typing import Any

import numpy as np

from msel._base.arrays import Floats
from msel._decide.answer import answer
from msel._decide.request import SelectionRequest
from msel._decide.result import Selection
from msel._decide.rule_runner import RuleRunner
from msel._decide.system_names import SystemNames
from msel._exact.checks import whole
from msel._rules import first_stage
from msel._rules.protocol import RuleState
from msel._simulation.experiment import Experiment, RunObservations
from msel._sweep import restore
from msel._sweep.cells import Cell
from msel._sweep.cluster import pools
from msel._sweep.runs import simulate


class _Replayer(RuleRunner):
    """Runs a rule on the observations of a macroreplication, under the conditions of its sweep."""

    def __init__(self, experiment: Experiment, observed: RunObservations) -> None:
        self._observed, self._is_bernoulli = observed, experiment.truth.is_bernoulli
        self._resolves_stalls = experiment.truth.resolves_stalls
        settings, minimize = experiment.settings, experiment.problem.minimize
        settings = first_stage.grown(experiment.procedure, settings, observed.samples)
        names: list[Hashable] = list(range(settings.k))
        systems = SystemNames(names, names, names, list(map(str, names)), settings.standard)
        parameters: dict[str, Any] = {
            name: value for name in ("delta", "sigma") if (value := getattr(settings, name))
        }
        if settings.auto_n0:
            parameters["n0"] = first_stage.AUTO
        if (mean := settings.standard_mean) is not None:
            parameters["standard_mean"] = self._is_bernoulli - mean if minimize else mean
        request = SelectionRequest(
            procedure=experiment.procedure,
            options=settings.options,
            pstar=settings.pstar,
            parameters=parameters,
            ignored=[],
            minimize=minimize,
            crn=not experiment.truth.is_independent,
            seed=None,
            uses=experiment.problem.uses,
        )
        super().__init__(request, systems, replace(settings, report_scores=True), compiled=False)
        self.have[:] = [len(each) for each in observed.samples]
        self.x = np.zeros((settings.k, self.have.max() * settings.width))
        for row, sample in zip(self.x, observed.samples, strict=True):
            row[: sample.size] = sample.ravel()

    def fresh_state(self) -> RuleState:
        state = super().fresh_state()
        state.keys[:], state.known[:] = self._observed.keys, self._observed.known
        return state

    def _turned(self, values: Floats) -> Floats:
        """A problem that minimizes negates its outputs, or swaps 0 and 1 if they are Bernoulli."""
        if self.request.uses:
            return super()._turned(values)
        return self._is_bernoulli - values if self.request.minimize else values

    def _resolve_stall(self) -> bool:
        """Unlike `select`, a sweep removes systems to end a stall only on some problems."""
        return self._resolves_stalls and super()._resolve_stall()


@contextmanager
def _plugins_silenced() -> Iterator[None]:
    """Hide prints and skip breakpoints, while simulating the runs that lead up to the replay."""
    hook, sys.breakpointhook = sys.breakpointhook, lambda *_, **__: None
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            yield
    finally:
        sys.breakpointhook = hook


def _with_outcome(selection: Selection, run: int, correct: bool, cap: int) -> Selection:
    """Add how the sweep scored the run."""
    note = f"The sweep scored macroreplication {run:,} as {'' if correct else 'in'}correct."
    if selection.status == "needs-more":
        note += f" It was truncated, under a cap of {cap:,} observations."
        selection = replace(selection, status="budget-exhausted")
    return replace(selection, notes=[note, *selection.notes])


def _find_cell(source: Any, plugins: Any, axes: dict[str, Any]) -> tuple[Cell, int]:
    """Return the cell that `axes` chooses in a cube or a config, and the sweep's seed."""
    with pools.from_arguments(None, None) as pool:
        if restore.is_config(source):
            return restore.cell_of_config(source, plugins, axes, pool)
        restored = restore.from_cube(source, plugins, axes, pool, single=True)
        if restored.is_edited:  # check the whole cell: a new `print` is harmless, unlike most edits
            with _plugins_silenced():
                simulate(restored, pool)
    (cell,) = restored.cells.values()
    return cell, restored.seed


def replay(cube: Any, run: int, *, plugins: Any = None, **axes: Any) -> Selection:
    """Run one macroreplication of a sweep again, and return its decision and its observations.

    A plug-in runs uncompiled, so `print` and `breakpoint()` work in it.

    Parameters
    ----------
    cube : xarray.Dataset or path
        A sweep's cube, or a slice of one. A sweep that failed has none, so give its config file
        instead, or a dict of the arguments of `sweep`.
    run : int
        The macroreplication, counted from 0 as in `runs`.
    plugins : list, optional
        The plug-in objects, plug-in files and data files that the cell uses.
    **axes
        One value for each axis that has several, such as ``procedure="kn", k=10``. For a config
        file with several sweeps, ``sweep`` names one.

    Returns
    -------
    Selection
        Its systems are named 0, 1, ..., and its first note says whether it was correct.

    Raises
    ------
    InputError
        If the keywords do not choose one cell, if the cell no longer gives the cube's results, or
        if the plug-in fails in this macroreplication.

    Examples
    --------
    >>> import msel
    >>> cube = msel.sweep(["kn", "rinott"], {"k": [3, 10], "delta": 0.5}, macroreps=1000)
    >>> msel.replay(cube, 17, procedure="kn", k=10).status
    'selected'
    """
    cell, seed = _find_cell(cube, plugins, axes)
    experiment, run = cell.experiment, whole("run", np.asarray(run).tolist(), 0, cell.macroreps - 1)
    block, position = divmod(run, experiment.block_size)
    with _plugins_silenced():
        observed = experiment.run_observations(seed, block, experiment.block_size, position)
    replayer = _Replayer(experiment, observed)
    replayer.decide()
    with _plugins_silenced():
        swept = experiment.run_details(seed, range(block, block + 1), position + 1)
    selection = answer(replayer)
    selected = -1 if selection.selected is None else selection.selected
    if selected != swept.selected[-1]:
        raise restore.mismatch(f"run {run} selected {swept.selected[-1]}, and now {selected}")
    return _with_outcome(selection, run, swept.correct[-1], experiment.cap)
