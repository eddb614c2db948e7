"""The workflow among awkward folders."""

import pytest

from msel._cli import environment
from msel._cli.main import main
from tests.cluster.live import SWEEP, spaced_python
from tests.commands import ROOT, SNAKEMAKE, run
from tests.sweep.harness import SMALL, assert_cube_is, changed, cube_in, write_config

pytestmark = pytest.mark.usefixtures("simulation_only")
NO_WORK = changed(SMALL, k=2, pstar=0.4)  # no cell has a value, so no cluster starts


@pytest.mark.slow
def test_a_spaced_environment_an_output_named_default_and_no_home(tmp_path, monkeypatch):
    (work := tmp_path / "my work").mkdir()
    (work / "default").mkdir()
    write_config(work, NO_WORK, output="default")
    monkeypatch.setenv("HOME", str(work / "config.yaml" / "home"))
    for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME"):
        monkeypatch.delenv(name, raising=False)
    said = run([spaced_python(tmp_path), *SWEEP[1:]], cwd=work).stdout
    assert said.count("Not a directory, so caches go to") == 1
    assert (work / "default" / "main" / "cube.zarr").is_dir()


@pytest.mark.slow
@pytest.mark.parametrize("output", ["default", "profiles/default/first"])
def test_bare_snakemake_runs_twice_from_a_spaced_environment(output, tmp_path):
    write_config(tmp_path, output=output)
    command = [spaced_python(tmp_path), *SNAKEMAKE[1:], "--configfile", "config.yaml", "-c1"]
    run(command, cwd=tmp_path)
    assert "rule simulate" not in run(command, cwd=tmp_path).stdout
    (tmp_path / "out").symlink_to(output)
    assert_cube_is(tmp_path)


@pytest.mark.slow
def test_the_workflows_default_profile_lets_bare_snakemake_start_with_no_home(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("HOME", str(write_config(tmp_path) / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    flags = ["--workflow-profile", ROOT / "workflow" / "profiles" / "default", "-n"]
    assert "simulate" in run(SNAKEMAKE, *flags, "--configfile", "config.yaml", cwd=tmp_path).stdout


def test_only_a_real_workflow_profile_is_used(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (profile := tmp_path / "profiles" / "default").mkdir(parents=True)
    assert environment.workflow_profile() == "none"
    (profile / "config.yaml").write_text("cores: 1")
    environment.add_empty_profiles([profile / "main" / "cube.zarr"])
    assert environment.workflow_profile() == "profiles/default"
    assert list(profile.iterdir()) == [profile / "config.yaml"]


def test_a_working_folder_that_takes_no_records_is_one_line(tmp_path):
    (tmp_path / ".snakemake").touch()
    write_config(tmp_path)
    (line,) = run(SWEEP, cwd=tmp_path, status=2).stdout.splitlines()
    assert f"cannot write {tmp_path / '.snakemake'}" in line


def test_an_unknown_home_is_one_line(tmp_path, capsys):
    with pytest.raises(SystemExit, match=r"^2$"):
        main(["status", str(write_config(tmp_path, output="~no-such-user/out"))])
    assert "home folder that is not known" in capsys.readouterr().err


@pytest.mark.slow
def test_a_plugin_that_differs_at_every_load_runs_and_is_not_reused(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import time, msel\nSTART = time.time()\n"
        "@msel.procedure\ndef mine(samples):\n    return int(START < 0)"
    )
    write_config(tmp_path, changed(SMALL, procedures=["mine"], macroreps=5), plugins=["mine.py"])
    said = run(SWEEP, "--cores", 1, cwd=tmp_path).stdout
    assert "cannot be reused" in said
    assert "Reused every cell" not in said
    assert (cube_in(tmp_path).macroreps == 5).all()
