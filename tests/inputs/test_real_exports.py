"""Other tools' exports: what is read, what is offered, and when the guarantee is withheld."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import msel
from msel._decide.advice import candidates
from msel._inputs.patterns import unlike_measures
from msel._inputs.read import read_files
from tests.inputs.conftest import CASES
from tests.procedures.cells import assert_chance, cell

NAMED = "--system scenario --replication replication"
IRACE = {"4": 130, "17": 110, "52": 120}
# The means, and whether the guarantee stands.
READ = {
    "race_dropped_early.csv": ({"steady": 140, "quick": 143, "weak": 109}, False),
    "race_dropped_early.csv --crn": ({"steady": 140, "quick": 143, "weak": 109}, True),
    "failed_on_hard_data.csv": ({"sturdy": 4.25, "brittle": 2.5}, False),
    "batch_totals.csv --per loops": ({"scan": 900, "hashed": 300}, True),
    "short_header.txt": (IRACE, True),
    "short_header_seeds.txt": (IRACE, True),
    f"other_outputs.csv {NAMED} --metric delivered": (
        {"one_van": 40, "two_vans": 70, "three_vans": 95}, True),
    "samples_in_processes.csv --ignore process --ignore sample": (
        {"before": 99, "after": 102}, False),
    "samples_in_processes.csv --replication process --average": (
        {"before": 99, "after": 102}, True),
    "one_seed_rounding.csv": ({"reno": 4.25, "vegas": 4.5, "hybla": 4.125}, False),
    "row_per_visitor.csv --average": ({"single_line": 7, "two_lines": 6}, True),
    "design_points.csv --system Point# --metric margin": (
        {"0": 210, "1": 260, "2": 180, "3": 240}, True),
    "run_labels.csv --metric accuracy --system batch_size": (
        {"16": 0.7, "64": 0.82, "256": 0.76}, True),
    "count_named_models.csv --metric result": ({"forge": 0.8, "anvil": 0.86, "tongs": 0.74}, True),
    "timings_with_data.json": ({"test_loop": 0.004, "test_table": 0.0025}, True),
    "capped_times.csv": ({"gambler": 24.9, "plodder": 45}, True),
}  # fmt: skip


def is_guaranteed(result):
    return not result.guarantee.startswith("No guarantee")


def offers(messages):
    """Return the flags that each suggested command adds."""
    return re.findall(r"^  msel select .* --json (.*)", messages, re.MULTILINE)


@pytest.mark.parametrize("line", READ)
def test_means_and_guarantee(select, line):
    status, result, messages = select(f"{line} --minimize")
    assert status == 0, messages
    assert result["means"] == pytest.approx(READ[line][0])
    assert result["guarantee"].startswith("No guarantee") != READ[line][1]


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("race_dropped_early.csv", "weak has only 4 of the 12 rows .* loses on them.*--crn"),
        ("failed_on_hard_data.csv", "brittle lacks 9 of 16 .* 7 rows .*sturdy 2, brittle 2.5"),
        ("failed_on_hard_data.csv", "Skipped: 9 missing values"),
        ("batch_totals.csv --metric elapsed_ns", "'loops' .* differs .* --per loops"),
        ("search_log.csv", "No guarantee: .* differ in kind and by orders of magnitude"),
        ("other_outputs.csv --where longest_queue=6", "removes three_vans"),
        ("mixed_units.csv --where unit=ms", "removes table_lookup"),
        ("mixed_units.csv --ignore unit", "No guarantee: the units in 'unit'"),
        ("capped_times.csv", "7 of the 20 values of gambler .* 60.* too low"),
        ("one_seed_rounding.csv", "but for rounding, as it would with one seed"),
        ("growing_batches.csv --metric nanos", "No guarantee: .* proportion to 'iters'"),
        ("signed_setting.csv", "No guarantee: .* differ in kind"),
        ("outputs_as_columns.csv", "No guarantee: .* differ in kind"),
        ("whole_milliseconds.csv", "with probability at least 0.95"),
        ("scores_with_errors.csv --metric Score", "one row for each 'Benchmark'.* only summaries"),
        ("two_settings.csv", "--system speed,buffer"),
        ("solver_runs.arff", "ARFF.*CSV"),
        ("summary_with_rounds.csv --metric mean", "are summaries.*--benchmark-json"),
    ],
)
def test_the_reason_is_given(select, line, text):
    _, result, messages = select(f"{line} --minimize")
    assert re.search(text, messages + json.dumps(result)), (messages, result)


@pytest.mark.parametrize(
    ("line", "first", "never"),
    [
        ("other_outputs.csv --metric delivered", "--ignore longest_queue", "--where"),
        ("mixed_units.csv", "--ignore unit", "--where"),
        ("failed_runs.csv", "--where status=ok", "status=failed"),
        ("samples_in_processes.csv", "--replication process --average", "--system process"),
        ("samples_in_processes.csv --replication process", "--average", "--metric sample"),
        ("samples_in_processes.csv --average", "--replication process", "--replication ms"),
        ("row_per_visitor.csv", "--replication replication --average", "--system name|--where"),
        (f"row_per_visitor.csv {NAMED} --metric wait", "--average", "name"),
        ("design_points.csv", "--system 'Point#' --metric margin", "--metric [^m]|Macro|columns"),
        ("run_labels.csv --metric accuracy", "--system batch_size", "Name"),
        ("batch_totals.csv", "--metric elapsed_ns", "--metric loops"),
        ("process_ids.csv --metric us", "--replication pid --average", "--system pid"),
        ("row_per_job.csv --metric flow", "--system rule --replication replication --av", "ignore"),
        ("row_per_patient.csv", "--metric los --replication day_run --average", "patient"),
        ("design_and_settings.csv", "--system DP --metric fill", "--metric [sS]"),
        ("mesa_batch_run.csv", "--system exits --where Step=2", "--metric"),
    ],
)
def test_the_likeliest_command_comes_first(select, line, first, never):
    status, _, messages = select(line)
    assert status == 2
    assert first in offers(messages)[0]
    assert not re.search(never, "\n".join(offers(messages)))


def crossed(**factors):
    frame = pd.MultiIndex.from_product(factors.values(), names=list(factors)).to_frame(index=False)
    return frame.assign(y=np.random.default_rng(1).normal(50, 5, len(frame)))


RUNS = crossed(system=["a", "b"], rep=range(1, 41))
NAMES = {"system": "system", "replication": "rep", "metric": "y"}


def test_averaging_compares_over_instances_as_blocks():
    frame = crossed(solver=["a", "b"], instance=list("uvwxyz"), seed=range(3))
    frame["y"] += 1000 * pd.factorize(frame.instance)[0] + 30 * (frame.solver == "b")
    frame = frame.drop([0, 4, 5]).sample(frac=1, random_state=1)
    result = msel.select(
        frame, "subset", crn=True, system="solver", replication="instance", average=True
    )
    by_hand = frame.groupby(["solver", "instance"]).y.mean().groupby("solver").mean()
    assert result.means == pytest.approx(by_hand.to_dict())
    assert (result.subset, result.used, is_guaranteed(result)) == (["b"], {"a": 6, "b": 6}, True)


@pytest.mark.parametrize(
    "content",
    [
        "system,rep,n,y\nA,1,2,2\nA,1,4,12\nA,2,1,5\nB,1,2,8\nB,2,2,2\nB,2,2,6\n",
        "rep,n,A,B\n1,2,2,8\n1,4,12,16\n2,1,5,2\n",
    ],
)
def test_rows_are_divided_and_then_averaged(write, content):
    found = read_files([write(content)], per="n", average=True)
    assert {name: x.tolist() for name, x in found.values.items()} == {"A": [2, 5], "B": [4, 2]}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("system,n,y\nA,2,5\nB,0,6", {"per": "n"}, "row 3, column B: --per needs a number above 0"),
        ("system,n,y\nA,2,5\nB,,6", {"per": "n"}, "not an empty cell"),
        ("system,n,y\nA,2,5\nB,1,6", {"per": "n", "metric": "n"}, "both name 'n'"),
        ("system,n,y\nA,2,5\nB,1,6", {"per": "m"}, "unknown column 'm'"),
        ("A,B\n1.5,2\n3,4", {"average": True}, "--average needs the column"),
        ("system,Rep 1,Rep 2\nA,1,2\nB,3,4", {"average": True}, "drop --average"),
    ],
)
def test_averaging_or_dividing_that_cannot_be_done(write, content, options, message):
    with pytest.raises(msel.InputError, match=message):
        read_files([write(content)], **options)


@pytest.mark.parametrize(
    ("extra", "stands"),
    [
        (np.random.default_rng(2).integers(0, 2, 80), True),
        (np.where(RUNS.y > 50, "mill", "lathe"), True),
        (np.where(RUNS.rep % 9, "ok", "timeout"), False),
        (np.where(RUNS.system == "a", "ms", "us"), False),
    ],
    ids=["a count", "a word", "a status", "units"],
)
def test_with_every_role_named_no_other_column_is_asked_about(extra, stands):
    result = msel.select(RUNS.assign(muu=extra), "subset", **NAMES)
    assert result.means == pytest.approx(RUNS.groupby("system").y.mean().to_dict())
    assert is_guaranteed(result) == stands


@pytest.mark.parametrize(("effect", "stands"), [(0, True), (15, False)])
def test_pooling_keeps_the_guarantee_unless_the_groups_differ(effect, stands):
    frame = crossed(system=["a", "b"], host=["north", "south"], rep=range(10))
    frame["y"] += effect * (frame.host == "south")
    result = msel.select(frame.drop(columns="rep"), "subset", ignore="host")
    assert is_guaranteed(result) == stands


@pytest.mark.parametrize(
    ("lost", "text", "stands"),
    [([3], "a lacks 1 of 40", True), ([3, 8, 20, 21], "a lacks 4 of 40", False)],
)
@pytest.mark.parametrize("form", ["empty", "absent", "wide"])
def test_gaps_are_counted_and_many_withhold_the_guarantee(form, lost, text, stands):
    frame = RUNS.drop(lost) if form != "empty" else RUNS.assign(y=RUNS.y.drop(lost))
    if form == "wide":
        frame = frame.pivot(index="rep", columns="system", values="y")
    result = msel.select(frame, "subset")
    assert any(text in note for note in result.notes)
    assert is_guaranteed(result) == stands


@pytest.mark.parametrize("numbering", [RUNS.rep, np.arange(80) + 1])
def test_a_system_may_end_early_but_not_in_rows_without_a_value(numbering):
    frame = RUNS.assign(rep=numbering, y=RUNS.y[:70])
    assert is_guaranteed(msel.select(frame.dropna(), "subset"))
    assert not is_guaranteed(msel.select(frame, "subset"))


def test_named_instances_must_be_the_same_for_all():
    frame = crossed(system=["a", "b"], rep=list("uvwxyz"))
    assert is_guaranteed(msel.select(frame, "subset"))
    assert "only 4 of the 6 rows" in msel.select(frame[:-2], "subset").guarantee


def test_totals_of_growing_batches(write):
    frame = crossed(system=["a", "b"], loops=range(10, 110, 10))
    frame["loops"] *= np.where(frame.system == "a", 1, 7)
    totals = frame.assign(y=frame.y * frame.loops)
    assert "--per loops" in msel.select(totals, "subset", metric="y").guarantee
    result = msel.select(totals, "subset", per="loops")
    assert result.means == pytest.approx(frame.groupby("system").y.mean().to_dict())


def test_a_tuners_settings_are_doubted_and_timings_are_not():
    rng = np.random.default_rng(4)
    trials = {"fit": rng.normal(0.9, 0.01, 20), "decay": rng.uniform(0, 0.5, 20)}
    for setting in (10 ** rng.uniform(-4, -2, 20), rng.integers(50, 500, 20)):
        frame = pd.DataFrame(trials | {"other": setting})
        assert not is_guaranteed(msel.select(frame, "subset"))
        assert is_guaranteed(msel.select(frame, "subset", systems_in="columns"))
    timings = pd.DataFrame(rng.lognormal(0, 0.2, (20, 3)) * [0.01, 10, 9000], columns=list("abc"))
    assert is_guaranteed(msel.select(timings.round({"c": 0}), "subset"))


@pytest.mark.parametrize("separator", [" ", "\t", ","])
@pytest.mark.parametrize("labels", [["1t", "2t", "3t"], [1, 2, 3]])
def test_a_header_of_numbers_with_no_cell_over_the_row_names(write, separator, labels):
    frame = pd.DataFrame({1: [7.5, 8.25, 6.5], 2: [3.5, 4.25, 5.5]}, index=labels)
    found = read_files([write(frame.to_csv(sep=separator, index_label=False))])
    assert [x.tolist() for x in found.values.values()] == frame.T.to_numpy().tolist()
    assert list(found.values) == ["1", "2"]


def test_hyperfine_results_of_one_command_stay_apart(write):
    results = [
        {"command": command, "parameters": {"n": n}, "times": [time, time + 1]}
        for command, n, time in [("a", 1, 1), ("a", 2, 3), ("b", 1, 5), ("c", 1, 7), ("c", 1, 9)]
    ]
    found = read_files([write(json.dumps({"results": results}))])
    assert {name: x[0] for name, x in found.values.items()} == {
        "a (n=1)": 1, "a (n=2)": 3, "b": 5, "c (n=1) (#4)": 7, "c (n=1) (#5)": 9
    }  # fmt: skip


@pytest.mark.filterwarnings("error")
def test_huge_values_do_not_overflow(write):
    wide = pd.DataFrame(np.random.default_rng(3).normal(5, 1, (12, 2)) * 1e300, columns=["a", "b"])
    found = read_files([write(wide.assign(Mean=wide.mean(axis=1)).to_csv(index=False))])
    assert list(found.values) == ["a", "b"]
    long = RUNS.assign(y=RUNS.y * 1e300, n=np.random.default_rng(3).binomial(4, 0.5, 80))
    assert list(read_files([write(long.to_csv(index=False))], metric="y").values) == ["a", "b"]


def test_advice_withholds_guarantees_from_a_pilot_with_unequal_rows(monkeypatch):
    class ReachedError(Exception):
        pass

    def stop(criteria, problems, pilot, sizes):
        raise ReachedError(*pilot.flaws)

    monkeypatch.setattr(candidates, "trials", stop)  # to spare the simulations
    pilot = crossed(system=["a", "b"], rep=list("qrstuvwxyz"))
    with pytest.raises(ReachedError, match="only 8 of the 10 rows"):
        msel.advise(pilot[:-2], delta=1)


def test_a_pilot_file_in_a_config_is_divided_and_averaged(write):
    # Divided and averaged, A has 2 and 5, and B has 4 and 1. So A wins 3 of the 4 pairs.
    content = "system,rep,n,y\nA,1,2,2\nA,1,4,12\nA,2,1,5\nB,1,2,8\nB,2,20,10\nB,2,20,30\n"
    problem = {"file": write(content), "average": True, "per": "n"}
    assert_chance(cell("equal", problem=problem, budget=2), 3 / 4)


def test_outputs_that_are_mostly_zero_are_one_measure():
    waits = np.maximum(np.random.default_rng(5).normal(-0.7, 1, (300, 10, 10)), 0)
    assert not any(map(unlike_measures, waits))


def test_a_row_of_units_may_hold_a_currency(write):
    found = read_files([write("system,rep,cost\n,-,$\na,1,2.5\na,2,3.5\nb,1,4.5\nb,2,6.5\n")])
    assert "values from 'cost'" in found.summary


def test_a_format_is_known_by_its_structure(write):
    table = "name,seconds\nscalar loop,1.5\nscalar loop,1.6\nvector loop,0.5\n"
    assert list(read_files([write(table)]).values) == ["scalar loop", "vector loop"]
    with pytest.raises(msel.InputError, match="OMNeT"):
        read_files([write("version 3\nrun General-0\nattr network Net\nscalar Net.sink n 5\n")])
    export = json.loads((CASES / "timings_with_data.json").read_text())
    del export["benchmarks"][0]["stats"]["data"]
    with pytest.raises(msel.InputError, match="--benchmark-json"):
        read_files([write(json.dumps(export))])
