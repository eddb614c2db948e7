"""An edit to a plug-in's comments keeps its stored cells; an edit to its code does not."""

import pytest

from msel._cli import workflow_hooks
from msel._cli.main import main
from msel._sweep import build_record
from tests.sweep.harness import cube_in, reuse, write_config

SWEEP = {"procedures": ["mine"], "macroreps": 5, "grid": {"k": 2, "delta": 1}}
PLUGIN = """\
import msel, helper  # the first comment

@msel.procedure
def mine(samples):
    return 0 if len(samples[0]) else [helper.size()] * 2
"""


@pytest.fixture
def run(simulate, tmp_path):
    def with_files(plugin=PLUGIN, helper="def size():\n    return 3\n"):
        (tmp_path / "mine.py").write_text(plugin)
        (tmp_path / "helper.py").write_text(helper)
        return reuse(simulate(SWEEP, plugins=["mine.py"]))

    return with_files


@pytest.mark.slow
def test_comments_and_layout_are_ignored_and_code_is_not(run, tmp_path):
    assert run() == (0, 5)
    assert run("# A heading\n\n" + PLUGIN.replace("first", "second")) == (5, 0)
    assert run(helper="def size():  # why\n\n    return (3)\n") == (5, 0)
    assert run(helper="def size():\n    return 4\n") == (0, 5)
    assert cube_in(tmp_path).en.item() == 8
    assert run(PLUGIN.replace("first", "third")) == (5, 0)
    assert cube_in(tmp_path).en.item() == 6


def test_a_comment_does_not_even_rebuild_the_cubes(run, tmp_path):
    run()
    (tmp_path / "mine.py").write_text(PLUGIN + "# the end\n")
    config = workflow_hooks.read([tmp_path / "config.yaml"], {}).config
    assert build_record.is_current(config, print)


@pytest.mark.slow
@pytest.mark.parametrize("record", [None, "{damaged"])
def test_a_store_without_the_record_keeps_its_cells(run, tmp_path, record):
    run()
    path = tmp_path / "out" / "_store" / "plugins.json"
    path.write_text(record) if record else path.unlink()
    assert run() == (5, 0)
    assert run(PLUGIN.replace("first", "second")) == (5, 0)


def test_merging_brings_the_record_along(run, tmp_path, capsys):
    run()
    (tmp_path / "out").rename(tmp_path / "theirs")
    (tmp_path / "mine.py").write_text(PLUGIN.replace("first", "second"))
    config = write_config(tmp_path, SWEEP, plugins=["mine.py"])
    assert main(["merge", str(tmp_path / "theirs"), "--config", str(config)]) == 0
    assert "1 of 1 cells done" in capsys.readouterr().out
