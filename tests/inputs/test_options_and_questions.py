"""A table is read as the user says. One with several readings gets a question, never a guess."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import msel
from msel._inputs.read import read_files
from tests.commands import MSEL
from tests.inputs.conftest import CASES


def assert_asks(select, line, names, folder=CASES):
    status, _, messages = select(line, folder)
    assert status == 2
    question = re.sub(
        r"\S+\.csv", "", messages.splitlines()[0]
    )  # a file's name often holds the word
    assert all(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", question) for name in names), messages
    offers = re.findall(r"^  msel select (.*)", messages, re.MULTILINE)
    assert offers, messages
    assert [select(offer, folder)[0] for offer in offers] == [0] * len(offers)


QUEUE = '--metric "[Dock].AverageQueueTime/1[min]"'
READ = {
    "staffing.csv": {"2": 14, "3": 9, "4": 6},
    "staffing.csv --system servers --metric wait": {"2": 14, "3": 9, "4": 6},
    "numbered_designs.csv": {"1": 520, "2": 470, "3": 610},
    "settings_beside_systems.csv --systems-in columns --where nodes=800 --where density=0.25": {
        "greedy": 92, "tabu": 118, "anneal": 105},
    "policy_by_load.csv --system policy --metric delay --where load=0.90": {
        "fifo": 30, "shortest": 18, "rotate": 24},
    "policy_by_load.csv --where load=0.9 --where policy=fifo --where policy=rotate": {
        "fifo": 30, "rotate": 24},
    "policy_by_load.csv --system policy,load --metric delay": {
        "fifo 0.5": 2, "fifo 0.9": 30, "shortest 0.5": 4, "shortest 0.9": 18,
        "rotate 0.5": 6, "rotate 0.9": 24},
    "policy_by_load.csv --ignore load": {"fifo": 16, "shortest": 11, "rotate": 15},
    "model_by_dataset.csv --system model --metric score --where corpus=letters": {
        "linear": 0.9, "forest": 0.8},
    "stacked_outputs.csv --system scenario --metric value --where quantity=wait": {
        "one_desk": 12, "two_desks": 5},
    "stacked_outputs.csv --metric wait": {"one_desk": 12, "two_desks": 5},
    "system_named_trial.csv --systems-in columns": {"current": 120, "trial": 160, "vendor": 100},
    "appended_again.csv": {"north": 20, "south": 21},
    "reused_seed.csv": {"discount": 41.7, "bundle": 44.2, "plain": 39.5},
    "cv_results.csv --systems-in rows --system param_depth,param_loss --metric test_score": {
        "2 hinge": 0.7, "2 log": 0.78, "6 hinge": 0.92, "6 log": 0.85},
    "mixed_units.csv --system name --metric time --where unit=ms": {"regex": 2.4, "split": 1.6},
    "failed_runs.csv --system name --metric seconds --where status=ok": {
        "stable": 10, "rewrite": 14},
    "ksl_within_rep.csv --system exp_name --replication rep_id --metric rep_value "
    "--where stat_name=TimeInYard": {"OneCrane": 18, "TwoCranes": 11, "Conveyor": 14},
    "ksl_within_rep.csv --metric TimeInYard": {"OneCrane": 18, "TwoCranes": 11, "Conveyor": 14},
    "metric_name_and_value.csv --system Algorithm --replication ExecutionId --metric MetricValue "
    "--where MetricName=coverage": {"swarm": 0.6, "genetic": 0.8},
    "metric_name_and_value.csv --metric coverage": {"swarm": 0.6, "genetic": 0.8},
    f"jaamsim.dat {QUEUE}": {"1": 16, "2": 9, "3": 12},
    f"jaamsim.dat {QUEUE} --system Scenario --replication Replication": {"1": 16, "2": 9, "3": 12},
    'behaviorspace_table.csv --system hives --metric "count apples"': {
        "2": 310, "4": 420, "6": 370},
    "mesa_batch_run.csv --system exits --replication iteration --metric Evacuated --where Step=2": {
        "1": 40, "2": 62, "3": 80},
    "omnet_scalars.csv --system window --replication repetition --metric delay:mean "
    "--where Module=Campus.sink.app[0]": {"8": 0.42, "16": 0.25, "32": 0.33},
    "mlflow_runs.csv --system params.booster --replication params.seed --metric metrics.rmse": {
        "tree": 3, "dart": 4, "linear": 6},
    "google_benchmark.csv --system name --metric real_time": {"BM_Heap": 240, "BM_Pool": 150},
    "classifiers_in_rows.csv --systems-in rows": {"stump": 0.6, "kernel": 0.8, "boosted": 0.7},
    "paired_by_dataset.csv --system learner_name --replication task_name --crn": {
        "stump": 0.66, "kernel": 0.72, "boosted": 0.69},
    "run_ids_and_seeds.csv --procedure kn --delta 1 --n0 5 --crn": {"near": 8, "far": 13},
    "run_ids_and_seeds.csv --system policy --replication seed --metric value": {
        "near": 8, "far": 13},
    "hyperfine.json": {"pack --fast": 0.8, "pack --small": 1.5},
    "runs.parquet": {"east": 7, "west": 10},
    "batch_1.csv batch_2.csv": {"push": 25, "pull": 19},
    "names_cp1252.csv": {"Åre": 5, "Växjö": 9},
    "names_cp1251.csv": {"База": 5, "Цех": 9},
    "names_gbk.csv": {"方案甲": 5, "方案乙": 9},
}  # fmt: skip


@pytest.mark.parametrize("line", READ)
def test_other_tools_exports_give_their_means(select, line):
    status, result, messages = select(line)
    assert status == 0, messages
    assert result["means"] == pytest.approx(READ[line])


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("settings_beside_systems.csv", "nodes density"),
        ("policy_by_load.csv --metric delay --minimize", "load"),
        ("policy_by_load.csv --metric delay --system policy", "load"),
        ("model_by_dataset.csv", "corpus"),
        ("stacked_outputs.csv --minimize", "quantity"),
        ("system_named_trial.csv", "trial"),
        ("cv_results.csv --metric mean_test_score", "test_score"),
        ("cv_results.csv", "test_score"),
        ("mixed_units.csv --minimize", "unit"),
        ("failed_runs.csv --minimize", "status"),
        ("metric_name_and_value.csv --metric MetricValue", "MetricName"),
        ('behaviorspace_table.csv --metric "count apples"', "hives"),
        ("mesa_batch_run.csv --metric Evacuated", "exits Step"),
        ("mesa_batch_run.csv --metric Evacuated --system exits", "Step"),
        ("mesa_batch_run.csv", "exits Step"),
        ("omnet_scalars.csv", "window Module"),
        ("mlflow_runs.csv --metric metrics.rmse --minimize", "params.booster"),
        ("classifiers_in_rows.csv", "rows columns"),
        ("paired_by_dataset.csv --crn --pstar 0.9", "learner_name task_name"),
    ],
)
def test_a_column_in_doubt_is_named_with_commands_that_work(select, line, names):
    assert_asks(select, line, names.split())


@pytest.mark.parametrize(
    ("line", "status", "text"),
    [
        ("behaviorspace_spreadsheet.csv", 2, "NetLogo's spreadsheet .* table output"),
        ("arena_one_clerk.out arena_two_clerks.out", 2, "Arena's .* SummaryStats"),
        ("summary_only.csv", 2, "'mean', 'std', 'n' are summaries"),
        ("summary_only.csv --metric mean", 2, "'mean', 'std', 'n' are summaries"),
        ("summary_only.csv --systems-in rows", 2, "'mean', 'std', 'n' are summaries"),
        ("units_in_cells.csv", 2, "'12.3 ms' holds a unit"),
        ("batch_1.csv batch_2.csv ./batch_1.csv --ignore replication", 2, "given twice"),
        ("staffing.csv --system server", 2, "Did you mean 'servers'"),
        ("staffing.csv --where servers=5", 2, "Choose from: 2, 3, 4"),
        ("staffing.csv --where servers", 2, "COL=VALUE"),
        ("names_gbk.csv", 0, "unsure guess.*--encoding"),
        (f"jaamsim.dat {QUEUE}", 0, "4 replications each. Skipped: summary rows 6, 11, 16"),
        ("google_benchmark.csv --metric real_time", 0, "summary rows .*BM_Heap_mean"),
    ],
)
def test_what_is_said(select, line, status, text):
    found, _, messages = select(line)
    assert found == status
    assert re.search(text, messages), messages


def crossed(seed=1, **factors):
    """Five replications at each combination of levels, in the order of nested loops."""
    index = pd.MultiIndex.from_product(
        [*factors.values(), range(1, 6)], names=[*factors, "kierros"]
    )
    frame = index.to_frame(index=False)
    return frame.assign(aika=np.random.default_rng(seed).normal(50, 5, len(frame)).round(3))


BASE = crossed(malli=["a", "b", "c"])
TWO = crossed(malli=["a", "b"], kuorma=[0.5, 0.7, 0.9])
WIDE = BASE.pivot(index="kierros", columns="malli", values="aika").reset_index(drop=True)
WIDER = pd.concat([WIDE, WIDE * 3], ignore_index=True)
FAILED = np.isin(np.arange(15), [7, 13])
IN_DOUBT = {
    "factor": (TWO, "kuorma"),
    "factor, unnumbered": (TWO.drop(columns="kierros"), "kuorma"),
    "factor, shuffled, with runs lost": (
        TWO.drop(columns="kierros").sample(27, random_state=1),
        "kuorma",
    ),
    "factor, numbered through": (TWO.assign(kierros=np.tile(np.arange(15), 2)), "kuorma"),
    "one run at each level": (TWO.query("kierros == 1").drop(columns="kierros"), "kuorma"),
    "status": (BASE.assign(tila=np.where(FAILED, "kaatui", "valmis")), "tila"),
    "status, blank if sound": (BASE.assign(virhe=np.where(FAILED, "kaatui", "")), "virhe"),
    "exit code": (BASE.assign(koodi=FAILED * 137), "koodi"),
    "exit codes": (BASE.assign(koodi=FAILED * np.arange(15), aika=BASE.aika * ~FAILED), "koodi"),
    "a system that always failed": (BASE.assign(koodi=(BASE.malli == "c") * 1), "koodi"),
    "a unit for each system": (
        BASE.assign(yks=BASE.malli.map({"a": "ns", "b": "us", "c": "ms"})),
        "yks",
    ),
    "versions": (BASE.assign(v=np.tile(["1.2.3"] * 3 + ["1.3.0"] * 2, 3)), "'v'"),
    "setting beside systems": (WIDER.assign(koko=[10] * 5 + [30] * 5), "koko"),
    "setting in turn": (WIDER.assign(koko=[10, 30] * 5), "koko"),
    "constant beside systems": (WIDE.assign(koko=50), "koko"),
    "a short count": (WIDE.assign(nro=range(1, 6))[["nro", "a", "b"]], "nro"),
    "even steps": (WIDE.assign(vuosi=range(2001, 2006)), "vuosi"),
    "rows with no corner": (
        WIDE.T.set_axis(list("vwxyz"), axis=1).rename_axis("").reset_index(),
        "rows",
    ),
    "a 0/1 system called trial": (
        pd.DataFrame({"a": [0, 1, 1, 0], "trial": [1, 1, 0, 1], "b": [1, 0, 0, 1]}),
        "replication",
    ),
}


@pytest.mark.parametrize("kind", IN_DOUBT)
def test_doubt_needs_no_familiar_heading(select, tmp_path, kind):
    frame, name = IN_DOUBT[kind]
    frame.to_csv(tmp_path / "t.csv", index=False)
    for metric in ["", "--metric aika"] if "aika" in frame else [""]:
        assert_asks(select, f"t.csv {metric}", [name], tmp_path)


@pytest.mark.parametrize(
    "extra",
    [
        {"pvm": np.repeat(["2026-01-15", "2026-01-16", "2026-01-17", "18.1.2026", "19.1.2026"], 3)},
        {"huom": [""] * 14 + ["ajettu uudelleen"]},
        {"notes": ["rerun", ""] * 7 + [""]},
        {"kone": "node7", "versio": 3},
        {"tunnus": [f"ajo-{i}" for i in range(15)]},
        {"kuvaus": BASE.malli.map(lambda name: f"malli nimeltä {name}")},
        {"palvelimia": BASE.malli.map({"a": 2, "b": 3, "c": 5})},
        {"siemen": BASE.kierros * 1001},
        {"hylätyt": [0, 1, 3, 0, 0, 2, 1, 0, 4, 1, 0, 1, 2, 0, 0]},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_columns_that_cannot_matter_bring_no_question(write, extra):
    found = read_files([write(BASE.assign(**extra).to_csv(index=False))], metric="aika")
    assert {name: x.tolist() for name, x in found.values.items()} == WIDE.to_dict("list")


@pytest.mark.slow
@pytest.mark.parametrize("law", ["bernoulli", "poisson", "rounded"])
def test_discrete_systems_are_seldom_taken_for_settings(write, law):
    rng, asked = np.random.default_rng(3), 0
    for rows in [8, 20, 60] * 40:
        values = {
            "bernoulli": rng.random((rows, 3)) < [0.1, 0.5, 0.9],
            "poisson": rng.poisson([2, 3, 4], (rows, 3)),
            "rounded": rng.normal([10, 11, 12], 1, (rows, 3)).round(1),
        }[law]
        try:
            read_files([write(pd.DataFrame(values * 1, columns=list("abc")).to_csv(index=False))])
        except msel.InputError:
            asked += 1
    assert asked == 0


def saved(folder, frames):
    for place, frame in enumerate(frames):
        frame.to_csv(folder / f"{place}.csv", index=False)
    return " ".join(f"{place}.csv" for place in range(len(frames)))


NUMBERED = WIDE.assign(run=range(1, 6))


@pytest.mark.parametrize(
    ("frames", "flags"),
    [
        ([BASE[BASE.kierros > 2], BASE[BASE.kierros <= 2]], ""),
        ([BASE[BASE.kierros > 2], BASE[BASE.kierros <= 2].iloc[:, ::-1]], ""),
        ([BASE[BASE.malli == name] for name in "abc"], "--system malli"),
        (
            [BASE[:7].assign(kierros=range(7)), BASE[7:].assign(kierros=range(8))],
            "--ignore kierros --system malli",
        ),
        ([NUMBERED[:2], NUMBERED[2:]], ""),
        ([WIDE[:2], WIDE[2:]], "--systems-in columns"),
    ],
)
def test_files_of_further_replications_are_joined(select, tmp_path, frames, flags):
    _, result, messages = select(f"{saved(tmp_path, frames)} {flags}", tmp_path)
    assert result, messages
    assert result["means"] == pytest.approx(WIDE.mean().to_dict())


@pytest.mark.parametrize(
    ("frames", "name"),
    [
        ([BASE, BASE.assign(aika=BASE.aika + 1)], "kierros"),
        ([part.drop(columns="kierros") for _, part in TWO.groupby("kuorma")], "kuorma"),
        ([WIDE[["a"]].assign(yks=unit) for unit in ("ms", "us")], "yks"),
        ([WIDE[["a"]].assign(tila=["ok", "ok", "ei", "ok", "ei"])] * 2, "tila"),
        ([WIDE[:2], WIDE[2:]], "same columns"),
    ],
)
def test_what_differs_between_files_is_asked_about(select, tmp_path, frames, name):
    assert_asks(select, saved(tmp_path, frames), [name], tmp_path)


def test_joined_files_keep_their_own_notation_and_places(write):
    files = [
        write("system;rep;y\nA;1;1,5\nB;1;2,5\n", "x.csv"),
        write("system,rep,y\nA,2,3.5\nB,2,4\n"),
    ]
    found = read_files(files)
    assert found.values["A"].tolist() == [1.5, 3.5]
    assert found.locate("B", 1) == "data.csv, row 3, column C"


def test_failed_commands_in_hyperfine_are_noted_or_left_out(select, tmp_path):
    export = json.loads((CASES / "hyperfine.json").read_text())
    export["results"][0]["exit_codes"][0] = 1
    (tmp_path / "h.json").write_text(json.dumps(export))
    result = select("h.json", tmp_path)[1]
    assert result["guarantee"].startswith("No guarantee")
    assert "exit_code" in result["notes"][0]
    result = select("h.json --where exit_code=0", tmp_path)[1]
    assert (result["used"]["pack --fast"], result["notes"]) == (4, [])


def test_parquet_without_its_extra(select, monkeypatch):
    for module in ("pyarrow", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    assert "is Parquet: install pyarrow" in select("runs.parquet")[2]


def test_select_has_the_same_keywords_and_offers_them():
    with pytest.raises(msel.InputError, match="kuorma") as caught:
        msel.select(TWO, "subset")
    offer = str(caught.value).splitlines()[2].strip()
    assert offer == "where={'kuorma': '0.9'}"
    expected = TWO[TWO.kuorma == 0.9].groupby("malli").aika.mean().to_dict()
    for level in ("0.9", 0.9, [0.9]):
        assert msel.select(TWO, "subset", where={"kuorma": level}).means == pytest.approx(expected)
    by_load = msel.select(TWO, "subset", system="kuorma", ignore=["malli", "kierros"])
    assert by_load.means == pytest.approx(TWO.groupby("kuorma").aika.mean().to_dict())
    across = msel.select(WIDE.T.set_axis(list("vwxyz"), axis=1), "subset", systems_in="rows")
    assert across.means == pytest.approx(WIDE.mean().to_dict())


@pytest.mark.parametrize(
    ("data", "given", "message"),
    [
        (TWO, {"where": "kuorma=0.9"}, "must map columns"),
        (TWO, {"systems_in": "cells"}, "'rows' or 'columns'"),
        (TWO, {"systems_in": "columns", "system": "malli"}, "drop system"),
        ({"a": [1, 2], "b": [3, 4]}, {"ignore": "a"}, "a mapping has no columns"),
    ],
)
def test_bad_keywords(data, given, message):
    with pytest.raises(msel.InputError, match=message):
        msel.select(data, "subset", **given)


def test_a_plugin_keeps_an_option_named_like_a_keyword():
    asks = msel.procedure(lambda samples, where=1: [where] * 2, name="asks")
    assert msel.select({"a": [], "b": []}, asks, where=7).more == {"a": 7, "b": 7}


@pytest.mark.slow
@pytest.mark.parametrize("words", [["staffing.csv", "--procedure", "tukey"], ["--list"]])
def test_a_closed_pipe_ends_the_command_quietly(words):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*MSEL, "select", *words], cwd=CASES, **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
