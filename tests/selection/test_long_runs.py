"""`select` on one long run of each system: its guarantee, its notes, and the warm-up."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import msel
from msel._cli.main import main
from msel._decide.warm_up import mser5
from tests.problems.draws import observations
from tests.problems.test_processes import family

STEADY = [("rinott+", {}), ("kn+", {}), ("kn++", {"estimator": "obm"})]


def ar1(seed, k=3, length=20_000, phi=0.9):
    noise = np.random.default_rng(seed).normal(size=(k, length))
    noise[:, 1:] *= np.sqrt(1 - phi**2)
    return signal.lfilter([1], [1, -phi], noise)


def named(x):
    return dict(zip("abc", x + np.array([[0], [0.5], [0]]), strict=True))


def waits(seed, load=0.4):
    x = -observations(family("mm1", load, k=3), 20_000, str(seed))
    return dict(zip("abc", x, strict=True))


def said(result):
    return " ".join(result.notes)


@pytest.mark.parametrize(("procedure", "options"), STEADY)
def test_dependent_rows_keep_the_guarantee(procedure, options):
    noted = 0
    for seed in range(8):
        for data, minimize in ((named(ar1(seed)), False), (waits(seed), True)):
            rounded = {name: x.round(seed % 4) for name, x in data.items()}
            result = msel.select(rounded, procedure, delta=1, minimize=minimize, **options)
            assert "in the limit" in result.guarantee
            assert "assuming stationary output" in result.guarantee
            assert "replications" not in result.guarantee
            assert min(result.used.values()) >= 1000
            noted += bool(result.notes)
    assert noted <= 2  # of 16, where the checks together go off about once in 50


@pytest.mark.parametrize("procedure", ["kn", "kn++", "rinott"])
def test_other_procedures_point_to_these(procedure):
    for data in (named(ar1(1)), waits(1)):
        result = msel.select(data, procedure, delta=0.5)
        assert result.guarantee.startswith("No guarantee")
        assert "kn++ with an estimator, kn+ or rinott+" in said(result)


@pytest.mark.parametrize(("procedure", "options"), STEADY)
def test_short_batches_and_a_copied_run_lose_the_guarantee(procedure, options):
    slow = msel.select(named(ar1(2, phi=0.999)), procedure, delta=2, **options)
    assert "Batches of 250 may be too short" in said(slow)
    assert not slow.guaranteed and "--n0 auto" in slow.guarantee
    copied = msel.select(named(np.tile(ar1(2, length=3000), 2)), procedure, delta=1, **options)
    assert copied.guarantee.startswith("No guarantee")
    assert "repeats itself after 3,000" in said(copied)


def test_unused_rows_are_judged_by_their_batches():
    x = ar1(3)
    x[0, 3000:] += 1.5
    assert "favour a over b" in said(msel.select(named(x), "kn+", delta=0.5))


def test_mser5_against_its_definition():
    for seed, length in enumerate((10, 14, 37, 500, 1003)):
        run = ar1(seed, 1, length)[0] + 10 * 0.9 ** np.arange(length)
        z = run[: length // 5 * 5].reshape(-1, 5).mean(axis=1)
        wanted = 5 * np.argmin([z[j:].var() / len(z[j:]) for j in range(len(z) // 2 + 1)])
        assert mser5(run) == mser5(1e9 - run) == mser5(run * 1e300) == wanted
    assert mser5(np.full(100, 0.1)) == 0
    assert mser5(np.append(np.ones(12), np.full(88, 0.1))) == 15


def test_mser5_removes_the_bias_of_a_high_start():
    start = 10 * 0.9 ** np.arange(1000)  # which adds 0.1 to the mean
    # Each run and its mirror image, whose noise cancels.
    means = [
        np.mean([(run := start + sign * noise)[mser5(run) :].mean() for sign in (1, -1)])
        for noise in ar1(5, 1000, 1000)
    ]
    assert abs(np.mean(means)) < 0.01


def test_a_warm_up_is_deleted_from_every_system_and_told():
    x = ar1(6)
    x[2, :300] += 30
    data, given = named(x), {"procedure": "kn+", "delta": 0.5}
    assert msel.select(data, **given).status == "needs-more"  # the start inflates a variance
    count = max(map(mser5, x))
    wanted = msel.select({name: run[count:] for name, run in data.items()}, **given)
    for warmup in (count, "auto"):
        result = msel.select(data, warmup=warmup, **given)
        assert (result.selected, result.used, result.means) == ("b", wanted.used, wanted.means)
        assert f"Deleted the first {count:,} observations of every system" in result.notes[0]
    assert count >= 300
    assert "MSER-5 found the longest warm-up in c" in result.notes[0]
    assert "settled" not in said(result)


def test_a_trend_has_not_settled():
    x = ar1(7, length=2000)
    x[0] += np.linspace(30, 0, 2000)
    assert "of a may not have settled" in said(msel.select(named(x), "kn+", delta=1, warmup="auto"))


@pytest.mark.parametrize(
    ("data", "warmup", "reason"),
    [
        *(({"a": range(9), "b": range(9)}, each, "'auto' or a") for each in (-1, 0.2, "5", True)),
        ({"a": range(30), "b": range(20)}, 20, "nothing of b, which has 20"),
        ({"a": range(30), "b": range(9)}, "auto", "b has 9"),
        ({"a": range(100), "b": range(20)}, "auto", "as MSER-5 finds, would leave nothing of b"),
        ({"a": 30, "b": 20}, 5, "counts"),
    ],
)
def test_warm_ups_that_cannot_be_deleted(data, warmup, reason):
    with pytest.raises(msel.InputError, match=reason):
        msel.select(data, "bem", theta=2, warmup=warmup)


def test_a_plugin_keeps_its_own_warmup():
    @msel.procedure
    def patient(samples, k, warmup=1):
        return 0 if len(samples[0]) else [warmup] * k

    assert msel.select({"a": [], "b": []}, patient, warmup=7).more == {"a": 7, "b": 7}


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize("warmup", ["200", "auto"])
def test_the_command(tmp_path, capsys, is_long, warmup):
    data = {name: x[:5000] for name, x in waits(2).items()}
    frame = pd.DataFrame(data)
    frame = frame.melt(var_name="system", value_name="wait") if is_long else frame
    frame.to_csv(path := tmp_path / "runs.csv", index=False)
    flags = ["--option", "estimator=area", "--warmup", warmup, "--minimize", "--json"]
    assert main(["select", str(path), "--procedure", "kn++", "--delta", "0.5", *flags]) == 0
    given = {"estimator": "area", "warmup": 200 if warmup == "200" else warmup, "minimize": True}
    printed, wanted = (
        json.loads(capsys.readouterr().out),
        msel.select(data, "kn++", delta=0.5, **given),
    )
    assert (printed["selected"], printed["used"], printed["notes"]) == (
        "a",
        wanted.used,
        wanted.notes,
    )
