"""Each folder's plug-ins get their own modules, here and on workers."""

import statistics
import sys
from pathlib import Path

import pytest

import msel
from msel._sweep import cells
from msel._sweep.cluster import remote
from msel._sweep.cluster.tasks import WorkItem
from msel._sweep.config import spec
from msel._sweep.config.extensions import Extensions
from tests.commands import run
from tests.sweep.harness import cube_in

PLUGIN = """\
import msel
{top}

@msel.procedure(name={name!r})
def mine(samples):
    {late}
    return 0 if len(samples[0]) else [size()] * 2
"""
SIZE = "def size():\n    return {}"
# The files beside a plug-in, its import at the top, and that inside its function.
LAYOUTS = {
    "module": ({"helper.py": SIZE}, "from helper import size", ""),
    "late": ({"helper.py": SIZE}, "", "from helper import size"),
    "package": (
        {"tools/__init__.py": "", "tools/a.py": "from .b import *", "tools/b.py": SIZE},
        "import tools.a",
        "size = tools.a.size",
    ),
    "late-in-package": (
        {"tools/a.py": "def size():\n    from . import b\n    return b.size()", "tools/b.py": SIZE},
        "from tools.a import size",
        "",
    ),
    "namesake": ({"statistics.py": SIZE}, "import statistics", "size = statistics.size"),
    "late-namesake": ({"statistics.py": SIZE}, "", "from statistics import size"),
    "set-then-late": (
        {"helper.py": "N = 0\ndef double(n):\n    return {} + n"},
        "import helper\nhelper.N = 1",
        "import helper; size = lambda: helper.double(helper.N) - 1",
    ),
    "cached": (
        {"helper.py": f"import functools\n@functools.cache\n{SIZE}"},
        "from helper import size",
        "",
    ),
    "importlib": (
        {"helper.py": SIZE},
        "import importlib\nhelper = importlib.import_module('helper')",
        "size = helper.size",
    ),
}


def write(folder, layout, size):
    files, top, late = LAYOUTS[layout]
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.format(size))
    (folder / "mine.py").write_text(PLUGIN.format(name=folder.name, top=top, late=late))
    return str(folder / "mine.py")


def load(*files):
    extensions = Extensions(Path())
    for file in files:
        extensions.load(file)
    return extensions


@pytest.fixture(autouse=True)
def no_bytecode(monkeypatch):
    """Python's own cache misses an edit of the same length within a second."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_gets_its_own_and_an_edit_changes_only_its_version(layout, tmp_path):
    first, versions = write(tmp_path / "a", layout, 3), []
    for size in (5, 7):
        a, b = load(first, write(tmp_path / "b", layout, size)).procedures.values()
        assert [msel.select({1: [], 2: []}, each).more[1] for each in (a, b)] == [3, size]
        versions.append((a.version, b.version))
    assert versions[0][0] == versions[1][0]
    assert versions[0][1] != versions[1][1]
    assert load(str(tmp_path / "b" / "mine.py")).procedures["b"].version == b.version
    assert sys.modules["statistics"] is statistics
    assert not {"helper", "tools", "tools.a", "tools.b"} & set(sys.modules)


@pytest.mark.slow
def test_they_reach_a_worker_that_has_none_of_their_files(tmp_path):
    sizes = {f"{layout}-{size}": (layout, size) for layout in LAYOUTS for size in (3, 5)}
    extensions = load(*(write(tmp_path / "here" / name, *each) for name, each in sizes.items()))
    sweep = {"procedures": list(sizes), "grid": {"k": 2, "delta": 1}, "macroreps": 1}
    expanded = cells.expand(spec.parse(sweep, extensions), seed=1)
    items = [WorkItem(cell.experiment, *cell.spans()) for cell in expanded]
    (tmp_path / "sent").write_bytes(remote.pack(items))
    (tmp_path / "here").rename(tmp_path / "gone")
    code = (
        "import pathlib; from msel._sweep.cluster import remote\n"
        "done = remote.run_packed(remote.CODE, 1, pathlib.Path('sent').read_bytes())\n"
        "print(done.failure or [int(tallies[0, 2]) // 2 for _, tallies in done.results])"
    )
    printed = run([sys.executable, "-c", code], cwd=tmp_path).stdout
    assert printed.strip() == str([size for _, size in sizes.values()])


def test_late_imports_keep_apart_on_a_workers_threads(simulate, tmp_path):
    plugins = [write(tmp_path / name, "late", size) for name, size in (("a", 3), ("b", 5))]
    sweep = {"procedures": ["a", "b"], "grid": {"k": 2, "delta": [1, 2]}, "macroreps": 100}
    simulate(sweep, plugins=plugins)
    assert cube_in(tmp_path).en.squeeze().values.tolist() == [[6, 6], [10, 10]]


def test_two_files_can_show_one_declaration(tmp_path):
    write(tmp_path, "module", 3)
    for name in ("one.py", "two.py"):
        (tmp_path / name).write_text("from mine import mine")
    assert len(load(str(tmp_path / "one.py"), str(tmp_path / "two.py")).procedures) == 1


def test_neither_a_folder_nor_the_plugin_itself_hides_a_library(tmp_path):
    (tmp_path / "numpy").mkdir()
    top = "import numpy, statistics\nsize = lambda: statistics.mean(numpy.arange(7).tolist())"
    (tmp_path / "statistics.py").write_text(PLUGIN.format(name="a", top=top, late=""))
    mine = load(str(tmp_path / "statistics.py")).procedures["a"]
    assert msel.select({1: [], 2: []}, mine).more[1] == 3
