"""`snakemake` and `msel sweep`, on a local cluster."""

import sys
import tomllib
from itertools import pairwise
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from msel._cli import snakemake_process
from tests.cluster.live import SWEEP
from tests.commands import ROOT, SNAKEMAKE, run
from tests.sweep.harness import SMALL, assert_cube_is, changed, reuse, write_config

pytestmark = pytest.mark.usefixtures("simulation_only")
BARE = [*SNAKEMAKE, "--configfile", "config.yaml"]


@pytest.mark.slow
@pytest.mark.parametrize("command", [[*BARE, "--cores", "1"], SWEEP], ids=["snakemake", "msel"])
def test_a_bad_config_is_one_line_and_exit_2(command, tmp_path):
    write_config(tmp_path, changed(SMALL, procedures=["bemm"]))
    said = run(command, cwd=tmp_path, status=2).stdout
    assert "Did you mean 'bem'?" in said.splitlines()[-1]
    assert "Traceback" not in said
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_snakemake_on_one_core_inherits_no_default_axis(tmp_path):
    write_config(tmp_path)
    said = run(BARE, "--cores", 1, "--config", "seed=5", cwd=tmp_path).stdout
    assert "remaining, on 1 thread\n" in said
    assert f"Results are in {tmp_path / 'out'}" in said
    assert_cube_is(tmp_path, seed=5)


@pytest.mark.slow
def test_msel_sweep_on_two_cores_from_an_awkward_folder_with_few_open_files(tmp_path):
    folder = tmp_path / "my #1 sweep: é"
    folder.mkdir()
    write_config(folder)
    limited = ["sh", "-c", 'ulimit -Sn 32 && exec "$@"', "sh"]  # too few for two workers
    said = run([*limited, *SWEEP], "--cores", 2, cwd=folder).stdout
    assert "remaining, on 2 threads\n" in said
    assert "DAG" not in said
    assert_cube_is(folder)
    said = run(SWEEP, cwd=folder).stdout
    assert "nothing to run" in said
    assert f"Results are in {folder / 'out'}" in said


@pytest.mark.slow
def test_an_edited_config_reruns_and_a_dry_run_does_not(tmp_path):
    for seed, sweep, expected in (
        (1, SMALL, (0, 10_000)),
        (2, changed(SMALL, k=2), (0, 5000)),
        (1, SMALL, (10_000, 0)),
    ):
        write_config(tmp_path, sweep, seed=seed)
        assert "rule simulate" in run(BARE, "-n", cwd=tmp_path).stdout
        assert reuse(run(BARE, "--cores", 1, cwd=tmp_path).stdout) == expected
        assert_cube_is(tmp_path, sweep, seed)


@pytest.mark.slow
def test_a_refusal_inside_the_rule_is_one_line_and_exit_2(tmp_path, monkeypatch):
    monkeypatch.delenv("SNAKEMAKE_PROFILE")
    write_config(tmp_path)
    attributes = tmp_path / "out" / "main" / "cube.zarr" / ".zattrs"
    attributes.parent.mkdir(parents=True)
    attributes.write_text('{"format_version": 99}')
    (line,) = run(SWEEP, cwd=tmp_path, status=2).stdout.splitlines()
    assert "has format version 99" in line


PARENT = """
config.update(
    mine=7,
    study=dict(output="out", seed=5, sweeps=dict(main={sweep})),
)

module msel:
    snakefile: "{root}/workflow/Snakefile"
    config: config["study"]
    {more}

use rule * from msel as msel_*

rule all:
    default_target: True
    input: msel.RESULTS
    params: mine=config["mine"]
    shell: "echo mine is {{params.mine}}"
"""


def as_module(folder, *flags, more="", status=0):
    (folder / "Snakefile").write_text(PARENT.format(sweep=SMALL, root=ROOT, more=more))
    return run(SNAKEMAKE[:3], "--cores", 1, *flags, cwd=folder, status=status).stdout


@pytest.mark.slow
def test_as_a_module_it_runs_the_config_that_it_is_given(tmp_path, monkeypatch):
    monkeypatch.delenv("SNAKEMAKE_PROFILE")
    assert "mine is 7" in as_module(tmp_path, "--config", "not_for_msel=1")
    assert (tmp_path / "out" / "report.html").exists()
    assert_cube_is(tmp_path, seed=5)


@pytest.mark.slow
def test_when_included_it_plans_the_sweeps_of_a_configfile_directive(tmp_path):
    write_config(tmp_path)
    (tmp_path / "Snakefile").write_text(f'configfile: "config.yaml"\ninclude: "{ROOT}/Snakefile"\n')
    assert f"output: {tmp_path}/out/main/cube.zarr" in run(SNAKEMAKE[:3], "-n", cwd=tmp_path).stdout


@pytest.mark.slow
def test_a_modules_prefix_is_refused(tmp_path):
    assert "set `output` instead" in as_module(tmp_path, more='prefix: "moved"', status=2)


@pytest.mark.parametrize(
    ("variable", "flag", "settings", "used", "cores"),
    [
        ("", "", "", "none", ["1"]),
        ("site", "none", "executor: slurm", "none", ["1"]),
        ("site", "", "executor: slurm", "site", []),
        ("slurm", "", "", "workflow/profiles/slurm", []),
        ("site", "slurm", "", "workflow/profiles/slurm", []),
        ("site", "", "keep-going: true", "site", ["1"]),
        ("", "site", "keep-going: true", "site", ["1"]),
        ("site", "", "cores: 7", "site", []),
    ],
)
def test_only_local_jobs_get_the_cores_of_this_machines_quota(
    variable, flag, settings, used, cores, tmp_path, monkeypatch
):
    monkeypatch.setattr("dask.system._try_extract_cgroup_cpu_quota", lambda: (100_000, 100_000))
    monkeypatch.setenv("SNAKEMAKE_PROFILE", variable)
    monkeypatch.chdir(tmp_path)
    Path("site").mkdir()
    Path("site/config.yaml").write_text(settings or "{}")
    arguments, _ = snakemake_process._arguments(Path("config.yaml"), "", flag)
    assert arguments[arguments.index("--profile") + 1].endswith(used)
    assert [value for name, value in pairwise(arguments) if name == "--cores"] == cores


def test_no_slurm_plugin_is_allowed_that_lacks_the_documented_status_command():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (plugin,) = (Requirement(line) for line in declared if "plugin-slurm" in line)
    assert list(plugin.specifier.filter(["1.4.0", "1.9.2", "2.0.0", "2.0.3"])) == ["2.0.3"]


def test_the_process_that_watches_a_sweep_imports_nothing_heavy(tmp_path):
    code = "import sys, msel._cli.sweep_command; print({'numpy', 'dask'} & set(sys.modules))"
    assert run([sys.executable, "-c", code], cwd=tmp_path).stdout == "set()\n"
