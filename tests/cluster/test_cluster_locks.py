"""Locks between nodes, which share nothing but the files."""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

import msel
from msel._base import locks
from tests.cluster.live import stored_bytes, wait_until, write_patient_config
from tests.commands import run
from tests.sweep.harness import build


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_GRACE_SECONDS", 0.2)
    monkeypatch.setattr("fcntl.flock", lambda *_: None)  # granted to all, as on GPFS
    return tmp_path / "out" / "_state" / "store.lock"


def on_another_node(path, monkeypatch, renewal):
    monkeypatch.setattr(locks, "_RENEWAL_SECONDS", renewal)
    with monkeypatch.context() as patch:
        patch.setattr("socket.gethostname", lambda: "login2")
        return locks.acquire(path, print)


def age(path, seconds):
    (claim,) = path.with_suffix(".owner").iterdir()
    os.utime(claim, (time.time() - seconds,) * 2)


def test_a_run_on_another_node_keeps_the_output_and_its_keys(path, tmp_path, monkeypatch):
    with on_another_node(path, monkeypatch, renewal=0.02):
        (key := path.parent / "tls" / "key").parent.mkdir()
        key.touch()
        with pytest.raises(msel.InputError, match=r"\(process \d+@login2\)\. Wait .* or delete"):
            build(write_patient_config(tmp_path, cluster={"type": "slurm", "interface": "lo"}))
        assert key.exists()
    assert list(path.parent.iterdir()) == [key.parent]


def test_a_silent_node_is_waited_out_and_then_may_not_write(path, monkeypatch):
    said = []
    with on_another_node(path, monkeypatch, renewal=3600) as old, ThreadPoolExecutor() as threads:
        waiting = threads.submit(locks.acquire, path, said.append)
        wait_until(lambda: said)
        assert "@login2 locked" in said[0]
        old.require_held()
        age(path, 61)
        with waiting.result() as new:
            with pytest.raises(msel.RunError, match="lost its lock"):
                old.require_held()
            old.release()
            new.require_held()


def test_a_suspended_run_on_this_node_keeps_its_lock(path, monkeypatch):
    monkeypatch.setattr(locks, "_RENEWAL_SECONDS", 3600)
    with locks.acquire(path, print):
        age(path, 1000)
        with pytest.raises(msel.InputError, match="another run is already using"):
            locks.acquire(path, print)


def test_of_many_that_find_a_dead_owner_one_takes_over_at_once(path, tmp_path):
    def attempt(_):
        with suppress(msel.InputError):
            return locks.acquire(path, pytest.fail)

    code = "import sys, pathlib, msel._base.locks as l; l.acquire(pathlib.Path(sys.argv[1]), 0)"
    run([sys.executable, "-c", code], path, cwd=tmp_path)
    assert len(list(path.with_suffix(".owner").iterdir())) == 1
    with ThreadPoolExecutor(8) as threads:
        (winner,) = filter(None, threads.map(attempt, range(8)))
    winner.release()


def test_a_run_that_has_lost_its_lock_stores_nothing_more(path, tmp_path, scheduler, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hold").touch()
    config = write_patient_config(tmp_path, cluster={"address": scheduler})
    with ThreadPoolExecutor() as threads:
        running = threads.submit(build, config)
        try:
            wait_until(lambda: stored_bytes(tmp_path) or running.done())
            next(path.with_suffix(".owner").iterdir()).unlink()
        finally:
            (tmp_path / "hold").unlink()
        with pytest.raises(msel.RunError, match="lost its lock"):
            running.result(120)
    assert not (tmp_path / "out" / "main").exists()
