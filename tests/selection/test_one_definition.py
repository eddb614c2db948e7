"""`select`, `run` and the sweep's compiled loop decide alike on the same data."""

from dataclasses import replace

import numba
import numpy as np
import pytest

import msel
from msel._decide.request import make_request
from msel._decide.rule_runner import settings_for
from msel._decide.system_names import SystemNames, name_systems
from msel._problems import counter_rng, sampling
from msel._problems.distributions import NORMAL
from msel._problems.family import Family
from msel._problems.problem import solve
from msel._rules import registry
from msel._simulation import runs
from msel._simulation.in_step import run_in_step
from msel._simulation.uneven import run_unevenly
from tests.selection.cases import NAMES, PROCEDURES, arguments, decision, recorded, replaying


@pytest.fixture(scope="module")
def replay():
    """Samplers that read the model's table. In step, `location` is each system's cursor."""

    @numba.njit(sampling.FILL_SIGNATURE)
    def fill(model, stream, x, counts):
        rows = len(model.table) // len(counts)
        for i in range(len(counts)):
            for j in range(counts[i]):
                x[i, j] = model.table[i * rows + int(model.location[i]) + j]
            model.location[i] += counts[i]

    @numba.njit(counter_rng.FILL_ONE_SIGNATURE)
    def fill_one(model, run, i, first, row):
        for j in range(len(row)):
            row[j] = model.table[i * len(model.table) // len(model.location) + first + j]

    return fill, fill_one


def sweep_loop(procedure, data, fill, fill_one):
    """The rule's state and the facts after one macroreplication."""
    given = arguments(procedure)
    pstar = given.pop("pstar")
    question = make_request(procedure, given | {"pstar": pstar})
    settings = replace(settings_for(question, name_systems(NAMES, question)), report_scores=False)
    plan, truth = registry.find(procedure).plan(settings), solve(Family(4, NORMAL, delta=1.0))
    model = truth.model()._replace(location=np.zeros(4), table=np.concatenate(list(data.values())))
    seeds, state = np.arange(1, 7, dtype=np.uint64)[None], plan.state(4)
    job = runs.new_job(seeds, 1, 10**6, runs.instances_of(truth, truth.is_best))
    width = 64 if plan.uneven else plan.size or 64
    shared = (model, state, job, np.zeros((5, width)), np.zeros((3, 4), int))
    if plan.uneven:
        run_unevenly(plan.rule.compiled, fill_one, *shared, np.zeros(0, int))
    else:
        run_in_step(plan.rule.compiled, fill, *shared, plan.lookahead, 0)
    return state, runs.facts(job.facts[:, 0])


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_select_run_and_sweep_agree(procedure, replay, monkeypatch):
    for seed in range(8):
        data = recorded(procedure, seed)
        state, facts = sweep_loop(procedure, data, *replay)
        monkeypatch.setattr(
            SystemNames, "keys", lambda *_, keys=state.keys: keys
        )  # same tie-breaks
        ran = msel.run(replaying(data), NAMES, procedure, **arguments(procedure))
        assert list(ran.used.values()) == state.used.tolist()
        assert sum(ran.used.values()) == facts.observations
        if ran.status == "intervals":
            ends = [[each["low"], each["high"]] for each in ran.intervals]
            assert ends == state.intervals[:, 2:].tolist()
        elif ran.status == "subset":
            assert ran.subset == [n for n, kept in zip(NAMES, state.alive, strict=True) if kept]
            assert (facts.kept, facts.kept_best) == (len(ran.subset), NAMES[0] in ran.subset)
        else:
            assert ran.selected == NAMES[facts.leader]
        assert msel.select(ran.observations, procedure, **arguments(procedure)) == ran


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_adding_what_select_asks_for_ends_as_run_does(procedure, monkeypatch):
    monkeypatch.setattr("msel._decide.forecast.applies", lambda _: False)  # only costs time
    data, given = recorded(procedure, 20), {"n0": 6, "rng": 3} | arguments(procedure)
    if "stop" in registry.find(procedure).options:
        given["batch"] = 7  # left out, select places the whole budget at once, and run one by one
    sizes = dict.fromkeys(NAMES, 0)
    while True:
        result = msel.select({n: data[n][: sizes[n]] for n in NAMES}, procedure, **given)
        if result.status != "needs-more":
            break
        assert result.guarantee.startswith("No guarantee")
        assert result.selected is None
        sizes = {name: size + result.more.get(name, 0) for name, size in sizes.items()}
    assert not any(result.unused.values())
    assert decision(result) == decision(msel.run(replaying(data), NAMES, procedure, **given))


@pytest.mark.parametrize(
    "procedure",
    [
        *("bg", "bem-curtailed", "ramey-alam", "optimal-wins", "bks", "paulson"),
        *("rinott", "nsgs", "nm", "standard", "dudewicz-dalal"),
        *("kn", "kn++", "paulson-normal", "kt", "uvp", "biz", "fhn"),
    ],
)
def test_staged_procedures_leave_later_rows_unused(procedure):
    data = recorded(procedure, 21)
    ran = msel.run(replaying(data), NAMES, procedure, **arguments(procedure))
    selected = msel.select(data, procedure, **arguments(procedure))
    assert decision(selected) == decision(ran)
    assert selected.unused == {name: 1500 - used for name, used in ran.used.items()}
