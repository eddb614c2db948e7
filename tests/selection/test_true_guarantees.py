"""A guarantee is withheld, or qualified, where the data show that it would not hold."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import msel
from msel._decide.independence import von_neumann
from msel._rules import registry
from tests.selection import honest
from tests.selection.cases import NAMES, PROCEDURES, arguments, is_bernoulli, recorded

CASES = Path(__file__).parent.parent / "inputs" / "cases"


def case(name):
    return pd.read_csv(CASES / f"{name}.csv")


def is_withheld(result):
    return result.status != "needs-more" and result.guarantee.startswith("No guarantee")


def said(result):
    return " ".join(result.notes)


def walks(procedure):
    paths = {name: x.cumsum() for name, x in recorded("kn", 2).items()}
    if is_bernoulli(procedure):
        return {name: (x % 40 > 16 + 4 * NAMES.index(name)) * 1.0 for name, x in paths.items()}
    return {name: x / 50 for name, x in paths.items()}


# Procedures for long runs assume no independence: see test_long_runs.py.
PROMISING = [
    each.name
    for each in map(registry.find, PROCEDURES)
    if each.guarantee != "none" and not each.is_for_long_runs
]


@pytest.mark.parametrize("procedure", PROMISING)
def test_every_procedure_names_independence_and_checks_it(procedure):
    data, given = recorded(procedure, 4), arguments(procedure)
    assert "independence of replications" in msel.select(data, procedure, **given).guarantee
    again = msel.select({name: np.tile(x[:300], 5) for name, x in data.items()}, procedure, **given)
    assert is_withheld(again)
    assert "rows repeat" in said(again)
    assert is_withheld(msel.select(walks(procedure), procedure, **given))


SHORT = pd.DataFrame(recorded("kn", 5, rows=12))


@pytest.mark.parametrize(
    ("data", "procedure", "given", "evidence"),
    [
        (case("appended_again"), "subset", {}, "only 4 of 16"),
        (case("appended_again"), "bem", {"theta": 9, "crn": True}, "only 4 of 16"),
        (pd.concat([SHORT[:4]] * 2), "subset", {}, "only 4 of 8"),
        (pd.concat([SHORT[:5]] * 2), "subset-crn", {"crn": True}, "only 5 of 10"),
        (pd.concat([SHORT] * 2).sample(frac=1, random_state=1), "bem", {"theta": 9}, "12 of 24"),
        (pd.concat([SHORT, SHORT[3:4]]), "subset", {}, "only 12 of 13"),
        (SHORT.to_dict("list") | {"e": [*SHORT.a, *SHORT.a]}, "subset", {}, "values of e repeats"),
        (case("reused_seed"), "bem", {"theta": 9}, "every system repeats one value"),
        (case("reused_seed").drop(columns="seed"), "bem", {"theta": 9}, "repeats one value"),
    ],
)
def test_repeats_of_each_kind(data, procedure, given, evidence):
    result = msel.select(data, procedure, **given)
    assert is_withheld(result)
    assert evidence in said(result)


def test_a_seed_column_is_named_only_if_the_values_repeat_with_it():
    assert "seeds in 'seed' repeat" in said(msel.select(case("reused_seed"), "subset"))
    one_for_the_study = SHORT.melt(var_name="system").assign(seed=42)
    assert not is_withheld(msel.select(one_for_the_study, "subset"))


@pytest.mark.parametrize(("procedure", "given"), [("bem", {"theta": 9}), ("bg", {"theta": 9})])
def test_a_simulator_that_seeds_itself(procedure, given):
    result = msel.run(
        lambda mean, _: np.random.default_rng(7).normal(mean), [1, 2, 3], procedure, **given
    )
    assert is_withheld(result)
    assert "one seed" in said(result)


def test_folds_are_not_independent():
    reading = {"systems_in": "rows", "system": "param_depth,param_loss", "metric": "test_score"}
    result = msel.select(case("cv_results"), "subset-crn", **reading)
    assert is_withheld(result)
    assert "share training data" in said(result)


def test_von_neumanns_statistic():
    assert von_neumann(np.array([1, 3, 2, 5, 4, 7, 9, 6, 8, 10])) == pytest.approx(
        2.55841, abs=5e-6
    )


def test_mild_dependence_earns_only_a_note():
    result = msel.select({"a": [1, 3, 2, 4, 5, 7, 6, 9, 8, 10], "b": SHORT.b[:10]}, "subset")
    assert not is_withheld(result)
    assert "values of a follow those before them" in said(result)


@pytest.mark.slow
@pytest.mark.parametrize("law", honest.LAWS)
def test_honest_data_keep_their_guarantee(law):
    # 270 samples. At 1 in 1,000, three or more would come once in 370 seeds.
    assert honest.rates(law, 6)[:, 0].sum() * 6 < 3


def share_noted(draw, text, n0=10):
    rng = np.random.default_rng(6)
    results = (
        msel.select(dict(enumerate(draw(rng, (5, n0)))), "kn++", delta=1, n0=n0) for _ in range(100)
    )
    return np.mean([text in said(result) for result in results])


@pytest.mark.slow
def test_skew_and_rare_events_in_a_short_first_stage():
    assert share_noted(lambda rng, size: rng.lognormal(0, 1.5, size), "skewed") > 0.9
    assert share_noted(lambda rng, size: 50.0 * (rng.random(size) < 0.05), "rare events") > 0.9
    assert share_noted(lambda rng, size: rng.normal(size=size), "first stage") < 0.05
    assert share_noted(lambda rng, size: rng.exponential(size=size), "first stage", 1000) == 0


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize(
    ("procedure", "given"),
    [
        ("kn", {"delta": 1}),
        ("kn++", {"delta": 1, "crn": True}),
        ("rinott", {"delta": 2}),
        ("bg", {"theta": 3}),
    ],
)
def test_unused_rows_that_contradict_the_choice(procedure, given, minimize):
    noise = np.random.default_rng(7).normal(size=(2, 80))
    late = np.where(np.arange(80) < 10, -4, 1.5)
    for rival, is_noted in ((noise[1] + late, True), (noise[1] - 4, False)):
        data = {"early": noise[0] * (-1) ** minimize, "late": rival * (-1) ** minimize}
        result = msel.select(data, procedure, minimize=minimize, **given)
        assert result.selected == "early"
        assert ("favour late over early" in said(result)) == is_noted


@pytest.mark.parametrize("procedure", ["kn", "kn++"])
def test_identical_systems_count_as_one(procedure):
    data, given = case("twins"), {"delta": 0.5, "crn": True}
    result = msel.select(data, procedure, **given)
    alone = msel.select(data[[result.selected, "buffer_5"]], procedure, **given)
    assert result.selected in ("buffer_50", "buffer_60")
    assert result.used.items() >= alone.used.items()
    assert result.guarantee == alone.guarantee
    assert all(part in said(result) for part in ("buffer_50", "buffer_60", "identical"))
    assert msel.select(data[["buffer_50", "buffer_60"]], procedure, **given).status == "selected"


@pytest.mark.parametrize("procedure", ["kn", "kn++"])
@pytest.mark.parametrize("minimize", [False, True])
def test_a_run_goes_on_past_twins(procedure, minimize):
    systems = {"a": (1, 1), "b": (1, 1), "c": (1, 1), "less": (0.9, 1), "d": (0.5, 3), "e": (-9, 2)}
    given = {"delta": 0.3, "crn": True, "rng": 1, "minimize": minimize}
    result = msel.run(
        lambda law, rng: (-1) ** minimize * rng.normal(*law), systems, procedure, **given
    )
    assert result.selected in ("a", "b", "c")
    assert result.used["e"] == result.used["less"] == 10 < result.used["d"] < 1000
    assert said(result).count("identical") == 2
    assert "less is worse" in said(result)
    assert msel.select(result.observations, procedure, **given) == result


def test_binary_systems_must_match_for_long():
    x = (np.random.default_rng(8).random((2, 400)) < [[0.7], [0.2]]) * 1.0
    data = {"a": x[0], "b": x[0], "c": x[1]}
    early = msel.select({name: values[:40] for name, values in data.items()}, "kn++", delta=0.1)
    assert early.status == "needs-more"
    assert "may be chance" in said(early)
    assert "a and b" in said(early) or "b and a" in said(early)
    assert "identical in all 400 rows" in said(msel.select(data, "kn++", delta=0.1))
    parting = data | {"b": np.where(np.arange(400) < 200, x[0], 0)}
    assert "identical" not in said(msel.select(parting, "kn++", delta=0.1))


def test_subset_screens_paired_data_by_their_differences():
    wide = case("paired_by_dataset").pivot(
        index="task_name", columns="learner_name", values="accuracy"
    )
    result = msel.select(wide.reset_index(drop=True), "subset", crn=True)
    assert (result.procedure, result.subset) == ("subset-crn", ["kernel"])
    assert "at least 0.95" in result.guarantee
    assert "subset-crn ran in its place" in said(result)
    assert "subset-crn" in said(msel.select(wide.to_dict("list"), "gupta", crn=True))


def test_a_subset_that_invites_more_rows_points_to_anytime():
    assert "subset-anytime" in said(msel.select(SHORT, "subset"))
    assert "subset-anytime" not in said(msel.select(SHORT, "subset-anytime"))


def test_paired_scores_of_0_and_1_keep_their_guarantee():
    scores = {"new": [1] * 12 + [0] * 2, "old": [0, 1] * 6 + [0] * 2}  # 6 to 0: a chance of 1/64
    result = msel.select(scores, "subset-crn")
    assert (result.subset, is_withheld(result)) == (["new"], False)
    assert msel.select(scores, "subset-crn", pstar=0.99).subset == ["new", "old"]


@msel.procedure
def spender(samples, k, n=3, budget=0):
    return 0 if len(samples[0]) else [budget // k or n] * k


def test_a_plugin_gets_its_budget_and_n():
    draw = lambda _, rng: rng.random()  # noqa: E731
    assert msel.run(draw, [1, 2], spender, budget=200).used == {1: 100, 2: 100}
    assert msel.run(draw, [1, 2], spender, n=7).used == {1: 7, 2: 7}
    assert msel.select({1: [], 2: []}, spender, n=7).more == {1: 7, 2: 7}
    assert msel.select({1: [], 2: []}, spender, budget=30).more == {1: 15, 2: 15}
    with pytest.raises(msel.InputError, match="unknown argument for bem: 'n'"):
        msel.select({1: [], 2: []}, "bem", theta=2, n=7)
