"""The store and the cube on disk: their formats, and damage to them."""

import errno
import json
import os
import resource
import shutil
import stat
import zlib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import msel
from msel._base import files
from msel._cli import workflow_hooks
from msel._simulation.tally import COLUMNS
from msel._sweep import build_record
from msel._sweep.store import block_store, cube_files
from msel._sweep.store.ledger import Span
from tests.sweep.harness import SMALL, assert_cube_is, changed, cube_in, reuse, store_in

SAMPLES = Path(__file__).parent / "samples"


@pytest.mark.filterwarnings("error")
def test_plain_xarray_opens_the_cube_with_no_warning(simulate, tmp_path):
    sweep = changed(SMALL, distribution=["normal", "bernoulli"], pstar=[0.4, 0.8])
    simulate(sweep)
    cube = cube_in(tmp_path)
    assert cube.pcs.dims == ("procedure", "k", "theta", "pstar", "distribution")
    assert (cube.format_version, cube.msel_version, cube.seed) == (2, msel.__version__, 1)
    assert json.loads(cube.config)["grid"]["k"] == [2, 3]
    assert [cube[name].dtype.kind for name in ("macroreps", "truncated", "precise")] == [*"iib"]
    assert_cube_is(tmp_path, sweep)


def test_the_number_of_files_does_not_grow_with_the_grid(simulate, tmp_path):
    simulate()
    files = len(list(tmp_path.rglob("*")))
    simulate(changed(SMALL, k={"from": 2, "to": 20}, macroreps=10))
    assert len(list(tmp_path.rglob("*"))) == files


@pytest.mark.parametrize(
    ("damage", "line"),
    [
        (lambda lines: [*lines[:-1], lines[-1][:-20]], 8),
        (lambda lines: [*lines[:-1], lines[-1][:-1]], 8),
        (lambda lines: [lines[0].replace(b"[0", b"[1", 1), *lines[1:]], 1),
        (lambda lines: [*lines[:2], bytes(len(lines[2])), *lines[3:]], 3),
    ],
    ids=["torn", "no line end", "changed digit", "zeroed"],
)
def test_a_damaged_store_is_named_and_recomputed(simulate, tmp_path, damage, line):
    simulate()
    path = store_in(tmp_path)
    lines = damage(path.read_bytes().splitlines(keepends=True))
    path.write_bytes(b"".join(lines))
    said = simulate()
    assert f"{path} is torn or corrupt at line {line};" in said
    assert 0 < reuse(said)[1] <= 4000
    assert_cube_is(tmp_path)
    assert lines[line - 1] in path.with_suffix(".damaged").read_bytes()
    assert "corrupt" not in simulate()


@pytest.mark.parametrize(
    "damage",
    [
        lambda cube: next((cube / "macroreps").glob("0*")).unlink(),
        lambda cube: next((cube / "pcs").glob("0*")).write_bytes(b"\0" * 8),
        lambda cube: (cube / ".zattrs").write_text("{"),
        shutil.rmtree,
    ],
    ids=["lost chunk", "corrupt chunk", "torn attributes", "deleted"],
)
def test_a_damaged_cube_is_named_and_rebuilt_from_the_store(simulate, tmp_path, capsys, damage):
    simulate()
    cube = tmp_path / "out" / "main" / "cube.zarr"
    config = workflow_hooks.read([tmp_path / "config.yaml"], {}).config
    assert build_record.is_current(config, print)
    damage(cube)
    assert not build_record.is_current(config, print)
    assert f"{cube} is missing or has changed" in capsys.readouterr().out
    assert reuse(simulate()) == (10_000, 0)
    assert_cube_is(tmp_path)


def test_a_full_disk_is_a_message_and_loses_only_what_was_being_written(
    simulate, tmp_path, monkeypatch
):
    def append_until_full(path, results, append=block_store.append):
        # A limit on the size of a file fails a write half way, as a full disk does.
        usual, most = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, most))
        try:
            append(path, results)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, (usual, most))

    with monkeypatch.context() as patch:
        patch.setattr(block_store, "append", append_until_full)
        with pytest.raises(msel.RunError, match=r"cannot write .*blocks\.log.* work is kept"):
            simulate()
    assert store_in(tmp_path).stat().st_size == 500
    assert 0 < reuse(simulate())[0] < 10_000
    assert_cube_is(tmp_path)


def test_a_cube_that_cannot_be_finished_leaves_the_old_one(simulate, tmp_path, monkeypatch):
    def fail(path):
        raise OSError(28, "No space left on device")

    simulate()
    monkeypatch.setattr(cube_files, "sync", fail)
    with pytest.raises(msel.RunError, match=r"cube\.zarr: No space left"):
        simulate(changed(SMALL, k=2))
    assert_cube_is(tmp_path)


def test_a_file_system_that_cannot_sync_folders_serves(simulate, tmp_path, monkeypatch):
    def fsync(descriptor):
        if is_refused(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    is_refused = stat.S_ISDIR
    simulate()
    assert_cube_is(tmp_path)
    is_refused = stat.S_ISREG
    with pytest.raises(OSError, match="Invalid argument"):
        files.sync(store_in(tmp_path))


def test_a_newer_store_is_refused_and_left_alone(simulate, tmp_path):
    body = b'{"format":99}'
    content = b"torn\n%08x %s\n" % (zlib.crc32(body), body)
    store_in(tmp_path).parent.mkdir(parents=True)
    store_in(tmp_path).write_bytes(content)
    with pytest.raises(msel.InputError, match=r"blocks\.log has format version 99.*Upgrade"):
        simulate()
    assert store_in(tmp_path).read_bytes() == content


def test_a_newer_cube_is_refused_and_left_alone(simulate, tmp_path):
    attributes = tmp_path / "out" / "main" / "cube.zarr" / ".zattrs"
    attributes.parent.mkdir(parents=True)
    attributes.write_text('{"format_version": 99}')
    for attempt in (simulate, lambda: cube_files.read(attributes.parent)):
        with pytest.raises(msel.InputError, match=r"cube\.zarr has format version 99.*Upgrade"):
            attempt()
    assert attributes.read_text() == '{"format_version": 99}'


def with_stored(name, folder):
    store_in(folder).parent.mkdir(parents=True)
    shutil.copy(SAMPLES / name, store_in(folder))


# Add a sample for each new format; never rewrite these.
def test_a_store_of_format_1_opens():
    key = "b98c63b301e65125feba20309092c2a9"
    ledger, damaged = block_store.load(SAMPLES / "blocks-format-1.log", {key})
    assert damaged == []
    columns = [COLUMNS.index(name) for name in ("runs", "pcs", "en", "en_squared", "truncated")]
    assert ledger.tallies(Span(key, 1000, 0, 3))[:, columns].tolist() == [
        [1000, 725, 6000, 36000, 0],
        [1000, 753, 6000, 36000, 0],
        [0] * 5,
    ]
    assert ledger.tallies(Span(key, 500, 2, 3))[0, columns].tolist() == [500, 366, 3000, 18000, 0]


SAMPLED = changed(SMALL, k=2, theta=2.0, n=3)


def test_blocks_of_format_1_count_as_done_and_lack_the_later_measures(simulate, tmp_path):
    with_stored("blocks-format-1.log", tmp_path)
    topped_up = changed(SAMPLED, macroreps=4000)
    assert reuse(simulate(topped_up)) == (2000, 2000)
    cell, fresh = cube_in(tmp_path).squeeze(), msel.sweep(**topped_up).squeeze()
    later = 4000 * fresh.pcs - 2000 * msel.sweep(**changed(SAMPLED, macroreps=2000)).pcs.item()
    assert (cell.pcs, cell.en) == (pytest.approx((725 + 753 + later.item()) / 4000), 6)
    assert np.isnan([cell.pgs, cell.eoc, cell.coverage, cell.subset_size]).all()
    assert "delete its _store" in cell.note.item()
    assert (fresh.pgs, fresh.note) == (fresh.pcs, "")


def test_a_store_and_a_cube_of_format_2_open(simulate, tmp_path):
    with_stored("blocks-format-2.log", tmp_path)
    assert reuse(simulate(SAMPLED)) == (2500, 0)
    shutil.unpack_archive(SAMPLES / "cube-format-2.zip", tmp_path / "cube.zarr")
    for cube in (cube_in(tmp_path), cube_files.read(tmp_path / "cube.zarr")):
        cell = cube.squeeze()
        assert [cell.pcs, cell.pgs, cell.judged] == [0.7496, 0.7496, "pcs"]
        assert cell.eoc == pytest.approx(2**0.5 * 0.4307273 * 0.2504)  # √2 Φ⁻¹(2/3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("opened", [cube_files.read, xr.open_zarr])
def test_a_cube_of_format_1_opens(opened, tmp_path):
    shutil.unpack_archive(SAMPLES / "cube-format-1.zip", tmp_path / "cube.zarr")
    cube = opened(tmp_path / "cube.zarr").load()
    assert (cube.format_version, cube.seed) == (1, 1)
    assert cube.pcs.dims == ("procedure", "k", "theta", "pstar", "n")
    empty, cell = (cube.sel(procedure="bem", pstar=pstar).squeeze() for pstar in (0.4, 0.8))
    assert [cell.status, cell.macroreps, cell.en, cell.precise] == ["ok", 2500, 6, True]
    assert [cell.pcs, cell.pcs_exact] == [1844 / 2500, pytest.approx(20 / 27)]
    assert "1/k" in empty.status.item()
    assert np.isnan(empty.pcs)
