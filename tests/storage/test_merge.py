"""`msel merge`."""

import shutil
import zlib
from pathlib import Path

import pytest

from msel._base import locks
from msel._cli.main import main
from msel._sweep.store import block_store
from tests.sweep.harness import (
    SMALL,
    assert_cube_is,
    build,
    changed,
    cube_in,
    reuse,
    store_in,
    write_config,
)

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture
def elsewhere(scheduler, tmp_path):
    """Runs a sweep in a folder of its own, and gives that folder."""

    def run(name, sweep):
        (folder := tmp_path / name).mkdir()
        build(write_config(folder, sweep, cluster={"address": scheduler}))
        return folder

    return run


@pytest.fixture
def merge(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_config(tmp_path)

    def run(*folders, flags=(), status=0):
        try:
            ended = main(["merge", *(str(folder / "out") for folder in folders), *flags])
        except SystemExit as exit:
            ended = exit.code
        assert ended == status
        return "".join(capsys.readouterr())

    return run


def test_a_split_grid_gives_the_cube_of_one_run(elsewhere, merge, simulate, tmp_path):
    parts = [elsewhere(f"k{k}", changed(SMALL, k=k)) for k in (2, 3)]
    said = merge(*parts, flags=["--config", "config.yaml"])
    assert said.count("added 5,000 new macroreplications") == 2
    assert "4 of 4 cells done" in said
    merged = store_in(tmp_path).read_bytes()
    assert merge(*parts, tmp_path).count("added 0 new") == 3
    assert store_in(tmp_path).read_bytes() == merged
    assert reuse(simulate()) == (10_000, 0)
    assert_cube_is(tmp_path)


def test_only_the_missing_blocks_are_added(elsewhere, merge, simulate, tmp_path):
    simulate(changed(SMALL, macroreps=1000))
    assert "added 6,000 new" in merge(elsewhere("all", SMALL))
    assert sum(span.runs for span, _ in block_store.load(store_in(tmp_path), None)[0]) == 10_000
    assert reuse(simulate()) == (10_000, 0)
    assert_cube_is(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_each_format_gives_the_cube_that_its_own_store_does(
    version, merge, simulate, scheduler, tmp_path
):
    sweep, old = changed(SMALL, k=2, theta=2.0, n=3), tmp_path / "old"
    store_in(old).parent.mkdir(parents=True)
    shutil.copy(SAMPLES / f"blocks-format-{version}.log", store_in(old))
    merge(old)
    assert reuse(simulate(sweep)) == (2500, 0)
    build(write_config(old, sweep, cluster={"address": scheduler}))
    assert cube_in(tmp_path).identical(cube_in(old))


def test_torn_lines_on_either_side_are_named_and_spoil_nothing(
    elsewhere, merge, simulate, tmp_path
):
    other = elsewhere("other", changed(SMALL, k=3))
    simulate(changed(SMALL, k=2))
    for folder in (other, tmp_path):
        with store_in(folder).open("ab") as file:
            file.write(b"0123abcd {")
    untouched = store_in(other).read_bytes()
    assert merge(other).count("is torn or corrupt at line") == 2
    assert store_in(other).read_bytes() == untouched
    assert reuse(simulate()) == (10_000, 0)


def test_one_bad_folder_adds_nothing_from_any(elsewhere, merge, tmp_path):
    good, bad = elsewhere("good", SMALL), tmp_path / "bad"
    assert "is not an output folder" in merge(good, bad, status=2)

    span, tallies = next(iter(block_store.load(store_in(good), None)[0]))
    tallies[0, 1] -= 1
    block_store.append(store_in(bad), [(span, tallies)])
    assert f"has other results in {store_in(bad)}" in merge(good, bad, status=2)

    body = b'{"format":99}'
    store_in(bad).write_bytes(b"%08x %s\n" % (zlib.crc32(body), body))
    assert "format version 99" in merge(good, bad, status=2)
    assert not store_in(tmp_path).exists()


def test_a_store_in_use_is_refused(elsewhere, merge, tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_GRACE_SECONDS", 0.2)
    other = elsewhere("other", SMALL)
    with locks.acquire(tmp_path / "out" / "_state" / "store.lock", print):
        assert "another run is already using" in merge(other, status=2)
    assert not store_in(tmp_path).exists()


def test_pools_of_replications_are_merged_too(simulate, tmp_path, capsys):
    grid = {"problem": {"model": "inventory", "pool": 20}, "budget": 60}
    sweep = {"procedures": ["equal"], "grid": grid, "macroreps": 5}
    simulate(sweep)
    theirs = (tmp_path / "out").rename(tmp_path / "theirs")
    for _ in range(2):
        assert main(["merge", str(theirs), "--config", str(tmp_path / "config.yaml")]) == 0
        assert "1 of 1 cells done" in capsys.readouterr().out
    (pool,) = (theirs / "_store" / "pools").iterdir()
    assert (tmp_path / "out" / "_store" / "pools" / pool.name).read_bytes() == pool.read_bytes()
