"""Stores and logs that earlier releases wrote carry on, with nothing computed again."""

import shutil

import pytest
import yaml

import msel
from tests.pinned import cases
from tests.sweep.harness import build, reuse, store_in

SAMPLES = cases.HERE / "samples"
# The keywords of the runs that wrote the logs, and what they selected.
LOGGED = {
    "kn": ({"procedure": "kn", "delta": 0.5, "crn": True, "minimize": True}, "s0"),
    "ocba": ({"procedure": "ocba", "budget": 45}, "s2"),
    "plugin": ({"procedure": cases.plugins()["staged"], "delta": 0.6, "odd": {1, 2}}, "s2"),
}


@pytest.mark.parametrize("release", ["482c0a7", "b5a933b"])
def test_a_store_is_reused_in_full(release, scheduler, tmp_path):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    store_in(tmp_path).parent.mkdir(parents=True)
    shutil.copy(SAMPLES / f"store-{release}.log", store_in(tmp_path))
    config = yaml.safe_load((SAMPLES / f"store-{release}.yaml").read_text())
    config |= {"output": str(tmp_path / "out"), "cluster": {"address": scheduler}}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    reused, to_run = reuse(build(tmp_path / "config.yaml"))
    assert (reused > 0, to_run) == (True, 0)
    assert store_in(tmp_path).read_bytes() == (SAMPLES / f"store-{release}.log").read_bytes()


@pytest.mark.parametrize("name", LOGGED)
@pytest.mark.parametrize("lost", [0, 5])
def test_a_log_of_b5a933b_needs_only_the_calls_that_it_lacks(name, lost, tmp_path):
    lines = (SAMPLES / f"log-b5a933b-{name}.csv").read_bytes().splitlines(keepends=True)
    (log := tmp_path / "runs.csv").write_bytes(b"".join(lines[: len(lines) - lost]))
    (keywords, selected), calls = LOGGED[name], []

    def simulate(system, rng):
        calls.append(system)
        return cases.simulate(system, rng)

    found = msel.run(simulate, ["s0", "s1", "s2"], log=log, rng=1, **keywords)
    assert (len(calls), found.selected) == (lost, selected)
    assert log.read_bytes().splitlines(keepends=True)[-5:] == lines[-5:]
