"""Numba's cache is only a cache."""

import errno
import shutil
import subprocess
import sys
import threading

import pytest
from numba import types
from numba.core import caching

import msel
from msel._base.numba import jit
from msel._base.numba.sources import Sources
from msel._simulation.experiment import Experiment
from tests.sweep.harness import SMALL, assert_cube_is


def double(x):
    return 2 * x


def built():
    return jit.Kernel(double, types.int64(types.int64))


def flipped(content):
    """In the machine code, where the file still unpickles."""
    place = content.index(b"\x7fELF") + 70 if b"\x7fELF" in content else len(content) // 2
    return content[:place] + bytes([content[place] ^ 0xFF]) + content[place + 1 :]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_WARNED", threading.Event())
    monkeypatch.setattr(jit, "_cache_folder", lambda: tmp_path)
    monkeypatch.setattr(jit, "_source_stamp", lambda _: "stamp")  # `double` is not in msel
    return tmp_path


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda content: content[: len(content) // 2], flipped]
)
def test_a_damaged_file_is_rebuilt(folder, suffix, damage):
    assert built()(4) == 8
    (file,) = folder.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    for hits in (0, 1):
        kernel = built()
        assert kernel(4) == 8
        assert sum(kernel.compiled.stats.cache_hits.values()) == hits


def test_failed_writes_give_one_warning(folder, monkeypatch):
    def full(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    with pytest.warns(UserWarning, match="Disk quota exceeded") as caught:
        assert [built()(4), built()(5)] == [8, 10]
    assert len(caught) == 1


def test_the_driver_warns_once_for_all_workers(simulate, tmp_path, monkeypatch):
    msel.sweep(**SMALL)  # compiles
    monkeypatch.setattr(jit, "_WARNED", threading.Event())
    monkeypatch.setattr(Experiment, "compile", lambda _: jit.warn_of_no_cache("a full disk"))
    with pytest.warns(UserWarning, match="a full disk") as caught:
        simulate()
    assert len(caught) == 1
    assert_cube_is(tmp_path)


@pytest.fixture
def package(tmp_path):
    files = {
        "__init__.py": "",
        "deep/__init__.py": "from .helper import MOST\n",
        "deep/helper.py": "from ..limits import MOST\n",
        "limits.py": "MOST = 1\n",
        "other.py": "",
    }
    (tmp_path / "pkg" / "deep").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / "pkg" / name).write_text(text)
    return tmp_path / "pkg"


@pytest.mark.parametrize(
    "line",
    [
        "from pkg.deep import (\n    helper,\n)",
        "from pkg import limits as renamed",
        "import numpy, pkg.deep.helper",
        "from . import limits",
        "from .deep.helper import *",
        "from .deep import MOST",
        "def late():\n    from pkg.limits import MOST",
    ],
)
def test_a_kernel_is_rebuilt_just_when_a_file_that_it_reaches_changes(package, line):
    (rule := package / "rule.py").write_text(line)
    before = Sources(package).digest_from(rule)
    (package / "other.py").write_text("x = 1")
    assert Sources(package).digest_from(rule) == before
    (package / "limits.py").write_text("MOST = 2")
    assert Sources(package).digest_from(rule) not in (before, None)


def test_code_that_was_edited_after_its_import_is_not_cached(package, folder, monkeypatch):
    """Or the old code, which is still in memory, would be stored for the new source."""
    sources = Sources(package)
    (package / "limits.py").write_text("MOST = 2")
    assert sources.digest_from(package / "deep" / "helper.py") is None
    monkeypatch.setattr(jit, "_source_stamp", lambda _: None)
    assert built()(4) == 8
    assert not list(folder.rglob("*.nbi"))


def test_a_move_changes_the_digests_and_another_install_does_not(package):
    def digests(root, name):
        return Sources(root).digest(), Sources(root).digest_from(root / name)

    before = digests(package, "limits.py")
    copy = package.parent / "elsewhere" / "pkg"
    shutil.copytree(package, copy)
    assert digests(copy, "limits.py") == before
    (copy / "limits.py").rename(copy / "deep" / "limits.py")
    assert not set(digests(copy, "deep/limits.py")) & set(before)


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "msel.sweep(['kn'], {'k': 2, 'delta': 1}, macroreps=1)",
        "msel.select({'a': [1, 2, 3], 'b': [2, 4, 3]}, 'kn', delta=1, n0=2)",
        "msel.run(lambda system, rng: rng.random(), [0, 1], 'bem', theta=2)",
        "msel.sweep([msel.allocation(lambda count: 0)], {'k': 2, 'delta': 1, 'budget': 30})",
    ],
)
def test_a_disabled_compiler_is_named(call, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    code = f"import msel\ntry: {call}\nexcept (msel.InputError, msel.RunError) as e: print(e)"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "NUMBA_DISABLE_JIT turns Numba's compiler off" in said.stdout
