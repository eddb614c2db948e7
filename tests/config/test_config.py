import re

import pytest
import yaml

import msel
from msel._cli import workflow_hooks
from msel._cli.main import main
from tests.sweep.harness import SMALL, changed, write_config


def read(tmp_path, text):
    path = tmp_path / "config.yaml"
    path.write_text(text)
    return workflow_hooks.read([path], {}).config


def one_sweep(body="macroreps: 10", grid="k: 2, theta: 2", procedures="bem", top=""):
    return f"{top}\nsweeps:\n  a:\n    procedures: [{procedures}]\n    {body}\n    grid: {{{grid}}}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (one_sweep(top="sead: 2"), "unknown key 'sead'. Did you mean 'seed'?"),
        (one_sweep("macrorep: 5"), "sweeps.a: unknown key 'macrorep'. Did you mean 'macroreps'?"),
        (one_sweep(grid="k: 2, thetta: 2"), "grid: unknown key 'thetta'. Did you mean 'theta'?"),
        (one_sweep(procedures="bemm"), "unknown procedure 'bemm'. Did you mean 'bem'?"),
        (one_sweep(procedures="{name: avc, tie: split}"), "Did you mean 'ties'?"),
        (one_sweep(procedures="{name: avc, ties: splt}"), "Did you mean 'split'?"),
        (one_sweep(grid="k: 2, theta: 2, distribution: normall"), "Did you mean 'normal'?"),
        (one_sweep(top="cluster: slurn"), "cluster: unknown type 'slurn'. Did you mean 'slurm'?"),
        (one_sweep(procedures="bem, bem"), "bem is listed twice"),
        (one_sweep(procedures=""), "procedures: list at least one"),
        (one_sweep(grid="theta: 2"), "k is missing"),
        (one_sweep(grid="k: [], theta: 2"), "k has no values"),
        (one_sweep(grid="k: [2, 2.0], theta: 2"), "k lists 2 twice"),
        (one_sweep(grid="k: 2, theta: 2, delta: 1"), "either theta or delta"),
        (one_sweep(grid="k: 2, theta: 2, means: monotone"), "means needs a grid by delta"),
        (one_sweep(grid="k: {from: 5, to: 2}, theta: 2"), "k: the range ends at 2"),
        (one_sweep(grid="k: 2, k: 3, theta: 2"), "line 6: k is repeated"),
        (one_sweep("lsa: true", "k: 2, delta: 1"), "needs theta and no n"),
        (one_sweep("lsa: 3"), "lsa must be true or false"),
        (one_sweep(top="plugins: [absent.py]"), "the file absent.py does not exist"),
        (one_sweep(top="cluster: {jobs: 2}"), "jobs needs type slurm or pbs or sge or lsf"),
        (one_sweep(top="cluster: scheduler"), "address or its scheduler_file"),
        (one_sweep(top="cluster: {type: slurm, walltime: 90}"), "walltime must be like"),
        (one_sweep(top="cluster: {type: slurm, memory: 4}"), "memory must be like 4GB"),
        (one_sweep(top="cluster: {type: slurm, memory: 4MB}"), "at least 500MB"),
        (one_sweep(top="cluster: {type: sge, cores: 4}"), "-pe smp 4"),
        (one_sweep(top="cluster: slurm\noutput: my results"), "cannot hold ' '"),
        (one_sweep().replace("  a:", "  ../a:"), "cannot name a folder"),
        ("sweeps:\n\ta: 1", "line 2: .* Use spaces, not tabs"),
        (one_sweep(top="output:"), "output is empty"),
        ("", "found nothing"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(msel.InputError, match=".*".join(map(re.escape, message.split(".*")))):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("k", 1, "a whole number from 2 to 100,000, not 1"),
        ("k", 2.5, "a whole number from 2 to 100,000, not 2.5"),
        ("k", True, "a whole number from 2 to 100,000, not True"),
        ("theta", 1, "a number strictly between 1 and 1e+12, not 1"),
        ("theta", float("nan"), "a number strictly between 1 and 1e+12, not '.nan'"),
        ("pstar", 95, "a number strictly between 0 and 1, not 95"),
        ("rho", 1, "a number strictly between -1 and 1, not 1"),
        ("n0", 1, "a whole number from 2 to 1,000,000, not 1"),
        ("macroreps", 0, "a whole number from 1 to 1,000,000,000, not 0"),
        ("target_se", 0, "a number strictly between 0 and 0.5, not 0"),
    ],
)
def test_a_bad_value_names_its_key_and_range(tmp_path, key, value, expected):
    sweep = changed(SMALL, **{key: value})
    with pytest.raises(msel.InputError) as caught:
        read(tmp_path, yaml.safe_dump({"sweeps": {"main": sweep}}))
    location = "sweeps.main: grid" if key in sweep["grid"] else "sweeps.main"
    assert str(caught.value) == f"{location}: {key} must be {expected}"


def test_numbers_are_read_as_people_write_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a batch cluster refuses a checkout with a space in its path
    grid = "k: [010, {from: 2, to: 7, step: 4}], delta: 1e-1, rho: {from: 0, to: 0.3, step: 0.1}"
    top = "cluster: {type: slurm, walltime: 1:30:00, memory: 4GB}"
    config = read(tmp_path, one_sweep("macroreps: 1e5", grid, top=top))
    assert config.sweeps["a"].macroreps == 100_000
    assert config.sweeps["a"].grid == {"k": [10, 2, 6], "delta": [0.1], "rho": [0, 0.1, 0.2, 0.3]}
    assert (config.cluster.walltime, config.cluster.memory) == (5400, 4 * 10**9)


def test_lsa_adds_its_procedures_and_options_tell_twins_apart(tmp_path):
    config = read(tmp_path, one_sweep("lsa: true", procedures="avc, {name: avc, ties: split}"))
    labels = [entry.label for entry in config.sweeps["a"].entries]
    assert labels == ["avc", "avc(ties=split)", "avc-lsa", "avc-lsa-fine"]


def test_the_default_sweeps_serve_only_when_none_are_given(tmp_path):
    assert list(read(tmp_path, one_sweep()).sweeps) == ["a"]
    assert "distribution" in read(tmp_path, "seed: 7").sweeps["main"].grid


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": {"from": 2, "to": 2001}, "n": {"from": 1, "to": 1000}}, "4,000,000 cells"),
        ({"n": {"from": 1, "to": 1e9}}, "1,000,000,000 values"),
        ({"macroreps": 1e9, "n": list(range(1, 9))}, "20,000,000 blocks"),
    ],
)
def test_a_grid_past_a_limit_is_refused(tmp_path, capsys, changes, message):
    with pytest.raises(SystemExit, match=r"^2$"):
        main(["status", str(write_config(tmp_path, changed(SMALL, **changes)))])
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_init_writes_a_config_that_is_found_and_overwrites_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match=r"^2$"):
        main(["status"])
    assert "msel init" in capsys.readouterr().err
    assert main(["init"]) == 0
    path = tmp_path / "config" / "config.yaml"
    assert "main" in workflow_hooks.read([path], {}).config.sweeps
    assert "](../" not in path.with_name("README.md").read_text()
    path.write_text(one_sweep())
    with pytest.raises(SystemExit, match=r"^2$"):
        main(["init"])
    assert "config.yaml" in capsys.readouterr().err
    assert path.read_text() == one_sweep()
    assert main(["status"]) == 0
