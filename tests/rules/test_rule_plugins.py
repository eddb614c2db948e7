"""`@msel.rule`: plain functions of `sim`, in sweeps, `select` and `run`."""

import inspect
import signal
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import msel
from benchmarks.plain_rules import plain_kn
from msel._decide.request import OPTION, make_request
from msel._decide.rule_runner import RuleRunner, settings_for
from msel._decide.system_names import name_systems
from tests.procedures.cells import assert_chance, cell, experiment_of

GRID = {"k": 4, "delta": 0.5}
NAMES = ["a", "b", "c", "d"]


@msel.rule
def misbehave(sim, k, how=0):
    held = np.zeros(10_000)
    held[0] = sim.draw(0)
    if how == 1 and held[0] > 2.0:
        sim.draw(np.array([0, k]))  # fails: 1
    if how == 2:
        raise ValueError("no good")  # fails: 2
    if how == 3:
        held[len(held)] = 1.0  # fails: 3
    while how == 4:
        held[:k] += sim.draw(np.arange(k))
    if how == 5:
        print("looping")
    while how == 5:
        held[1] += 1
    return k if how == 6 else int(held[1])


@msel.rule
def at_random(sim, k, rng, weights=(1.0, 2.0), label="x"):
    total = sim.draw(range(k)) + sim.draw([0, 0, 1]).sum()
    for _ in range(rng.integers(1, 20)):
        total[np.random.randint(k)] += weights[1] * sim.draw(rng.integers(0, k))
    return np.argmax(total) if label == "x" else 0


def simulate(system, rng):
    return 0.2 * NAMES.index(system) + rng.normal()


def line_of(how):
    lines, start = inspect.getsourcelines(misbehave.function)
    return start + next(n for n, line in enumerate(lines) if f"fails: {how}" in line)


def runner_for(rule, compiled, **params):
    request = make_request(rule, {OPTION * (key == "how") + key: params[key] for key in params})
    systems = name_systems(NAMES, request)
    runner = RuleRunner(request, systems, settings_for(request, systems), compiled)
    runner.add(np.random.default_rng(3).normal(size=(4, 900)))
    runner.decide()
    return runner


@pytest.mark.slow
@pytest.mark.parametrize(
    "grid", [{"k": 10}, {"k": 3, "rho": 0.5}, {"k": 4, "distribution": "ar1", "phi": 0.5}]
)
def test_kn_as_a_plugin_equals_the_built_in_run_for_run(grid):
    plugged, built_in = (
        replace(experiment_of(each, delta=0.3, **grid), paired=True).run_details(1, range(1), 1000)
        for each in (plain_kn, "kn")
    )
    assert 0 < plugged.correct.sum() < 1000
    assert (plugged.selected == built_in.selected).all()
    assert (plugged.count == built_in.count).all()


@pytest.mark.parametrize("seed", range(3))
def test_kn_as_a_plugin_equals_the_built_in_call_for_call(seed):
    calls, results = {plain_kn: [], "kn": []}, []
    for procedure, made in calls.items():

        def recorded(system, rng, made=made):
            made.append((system, simulate(system, rng)))
            return made[-1][1]

        results.append(msel.run(recorded, NAMES, procedure, delta=0.2, rng=seed))
    assert calls[plain_kn] == calls["kn"]
    assert (results[0].selected, results[0].used) == (results[1].selected, results[1].used)


def test_select_and_a_resumed_log_agree_with_run(tmp_path):
    given = {"delta": 0.2, "rng": 1}
    whole = msel.run(simulate, NAMES, plain_kn, **given)
    cut = msel.run(simulate, NAMES, plain_kn, budget=50, log=tmp_path / "log.csv", **given)
    assert (cut.status, sum(cut.used.values())) == ("budget-exhausted", 48)
    early = msel.select(cut.observations, plain_kn, **given)
    assert (early.status, early.more) == ("needs-more", dict.fromkeys(NAMES, 1))
    for again in (
        msel.select(whole.observations, plain_kn, **given),
        msel.run(simulate, NAMES, plain_kn, log=tmp_path / "log.csv", **given),
    ):
        assert (again.selected, again.used) == (whole.selected, whole.used)


def test_a_rule_under_run_starts_again_only_as_its_data_double(capsys):
    @msel.rule
    def counted(sim):
        print("start")
        for _ in range(1024):
            sim.draw(0)
        return 0

    assert sum(msel.run(simulate, NAMES, counted).used.values()) == 1024
    assert capsys.readouterr().out.count("start") <= 12


def test_a_simulator_error_passes_through_the_rule():
    with pytest.raises(msel.SimulatorError, match="ZeroDivisionError"):
        msel.run(lambda system, rng: 1 / 0, NAMES, plain_kn, delta=0.2)


def test_the_order_of_the_systems_gives_no_advantage():
    assert_chance(cell(misbehave, 2000, **GRID), 1 / 4)


@pytest.mark.parametrize(
    ("rule", "params"),
    [(plain_kn, {"delta": 0.3}), pytest.param(at_random, {}, marks=pytest.mark.slow)],
)
def test_a_rule_gives_the_same_answer_uncompiled(rule, params):
    before = np.random.get_state()[1].copy()
    compiled, plain = (runner_for(rule, each, **params) for each in (True, False))
    assert compiled.outcome == plain.outcome >= 0
    assert compiled.used.tolist() == plain.used.tolist()
    assert (np.random.get_state()[1] == before).all()


@pytest.mark.slow
def test_an_allocation_rule_runs_uncompiled_too(monkeypatch):
    @msel.allocation
    def widest(count, variance):
        breakpoint()
        return np.argmax(variance / count)

    stops = []
    monkeypatch.setattr(sys, "breakpointhook", lambda: stops.append(1))
    compiled, plain = (runner_for(widest, each, budget=70) for each in (True, False))
    assert (compiled.outcome, compiled.used.tolist()) == (plain.outcome, plain.used.tolist())
    assert len(stops) == 30


def test_the_cap_ends_a_rule_and_frees_its_arrays():
    experiment = experiment_of({"name": misbehave, "how": 4}, max_observations=103, **GRID)
    experiment.compile()
    tracemalloc.start()
    details = experiment.run_details(1, range(1), 200)
    left = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert (set(details.n), set(details.selected), details.correct.any()) == ({101}, {-1}, False)
    assert left < 10 * 80_000  # each run holds an array of 80,000 bytes


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(("how", "fault"), [(2, "ValueError: no good"), (3, "IndexError")])
def test_an_exception_names_its_line(how, fault, compiled):
    message = rf"test_rule_plugins.py, line {line_of(how)}: the rule 'misbehave' raised {fault}"
    with pytest.raises(msel.InputError, match=message):
        runner_for(misbehave, compiled, how=how)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_result_out_of_range_is_refused(compiled):
    with pytest.raises(msel.InputError, match="returned 4, but the systems are 0 to 3"):
        runner_for(misbehave, compiled, how=6)


def test_a_failure_in_a_sweep_names_the_line_and_the_macroreplication():
    harmless = experiment_of(misbehave, **GRID)
    firsts = (np.concatenate(harmless.run_observations(1, 0, 1000, m).samples) for m in range(1000))
    run = next(m for m, (value,) in enumerate(firsts) if value > 2.0)
    message = rf"macroreplication {run}\b.*line {line_of(1)}: .* drew from system 4, but"
    with pytest.raises(msel.RunError, match=message):
        msel.sweep([{"name": misbehave, "how": 1}], GRID, macroreps=1000, seed=1, cores=1)
    failing = experiment_of({"name": misbehave, "how": 1}, **GRID)
    assert np.concatenate(failing.run_observations(1, 0, 1000, run).samples)[0] > 2.0


@pytest.mark.slow
def test_a_rule_may_leave_its_end_to_the_cap_but_not_return_nothing():
    @msel.rule
    def endless(sim):
        while True:
            sim.draw(0)

    @msel.rule
    def gives_up(sim):
        if sim.draw(0) > 0:
            return 0
        return None

    assert cell(endless, 10, max_observations=50, **GRID).en == 50
    with pytest.raises(msel.RunError, match="'gives-up' returned None"):
        cell(gives_up, 100, **GRID)


def draws_by_mask(sim, k):
    return int(sim.draw(np.ones(k) > 0)[0])


def returns_a_mean(sim):
    return sim.draw(0)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (draws_by_mask, r"line \d+: Numba cannot compile .* sim.draw takes an index"),
        (returns_a_mean, "must return a system's index"),
        (lambda sim, **options: 0, "only named parameters"),
        (lambda: 0, "must take sim first"),
    ],
)
def test_an_unusable_rule_is_refused(function, message):
    with pytest.raises(msel.InputError, match=message):
        cell(msel.rule(function), 10, **GRID)


def test_tuning_finds_the_pstar_that_a_rule_needs():
    cube = msel.sweep([plain_kn, "kn"], GRID, macroreps=2000, tune=True, cores=1).squeeze()
    plugged, built_in = cube.en_tuned.values
    assert abs(plugged - built_in) < 4.5 * np.hypot(*cube.en_tuned_se.values)


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "msel.sweep([{'name': misbehave, 'how': 5}], GRID, cores=1)",
        "msel.select({'a': [1.0], 'b': [2.0]}, misbehave, how=5)",
    ],
)
def test_ctrl_c_ends_an_endless_rule(call):
    command = [sys.executable, "-uc", f"from {__name__} import *; {call}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline().strip() == b"looping"
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
