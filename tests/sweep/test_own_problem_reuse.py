"""What is stored and shared for people's own problems, and for budgets."""

import xarray as xr

import msel
from msel._sweep.cluster import tasks
from tests.sweep.harness import cube_in, reuse


def test_editing_a_pilot_recomputes_and_renaming_does_not(simulate, tmp_path):
    def sweep(label):
        problem = {"label": label, "file": "runs.csv", "minimize": True}
        return {
            "procedures": ["equal"],
            "macroreps": 300,
            "grid": {"problem": problem, "budget": 8},
        }

    (tmp_path / "runs.csv").write_text("a,b\n1,2\n3,4\n6,5\n7,8\n")
    assert reuse(simulate(sweep("first"))) == (0, 300)
    first = cube_in(tmp_path)
    assert reuse(simulate(sweep("second"))) == (300, 0)
    assert cube_in(tmp_path).eoc.item() == first.eoc.item() > 0  # floats survive the store
    (tmp_path / "runs.csv").write_text("a,b\n1,2\n3,4\n6,5\n7,9\n")
    assert reuse(simulate(sweep("second"))) == (0, 300)


def test_results_are_identical_on_any_number_of_cores():
    grid = {"problem": [{"random": "rpi1", "k": 5}, {"means": [0.1, 0.37, 0.2]}], "delta": 0.3}
    one, two = (msel.sweep(["kn", "rinott"], grid, macroreps=25_000, cores=n) for n in (1, 2))
    xr.testing.assert_identical(one, two)


def test_budgets_share_one_path_and_do_not_depend_on_each_other(monkeypatch):
    def sweep(budgets):
        return msel.sweep(["equal"], {"k": 3, "delta": 0.2, "budget": budgets}, macroreps=1100)

    alone = [sweep([budget]) for budget in (50, 7, 1001)]
    simulated, simulate_to = [], tasks.Experiment.simulate_to

    def counted(experiment, seed, blocks, size, budgets):
        simulated.append(len(blocks) * size)
        return simulate_to(experiment, seed, blocks, size, budgets)

    monkeypatch.setattr(tasks.Experiment, "simulate_to", counted)
    xr.testing.assert_equal(sweep([50, 7, 1001]), xr.concat(alone, "budget"))
    assert sum(simulated) == 1100


def test_the_budget_axis_reaches_a_plugin_unless_its_option_is_set():
    @msel.procedure
    def spend(samples, budget=6):
        return 0 if len(samples[0]) else [budget // 2] * 2

    entries, grid = [spend, {"name": spend, "budget": 8}], {"k": 2, "delta": 1}
    assert msel.sweep(entries, grid, macroreps=2).en.values.ravel().tolist() == [6, 8]
    found = msel.sweep(entries, grid | {"budget": 20}, macroreps=2)
    assert found.en.values.ravel().tolist() == [20, 8]
