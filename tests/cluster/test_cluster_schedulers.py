"""Reaching a scheduler, and losing it or its workers."""

import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import dask
import psutil
import pytest
import xarray as xr
from distributed import Client
from distributed.comm import CommClosedError

import msel
from msel._sweep.cluster import clusters, remote
from msel._sweep.config.cluster_config import ClusterSpec
from msel._sweep.store.layout import Layout
from tests.cluster.live import stored_bytes, wait_until, workers_of, write_patient_config
from tests.commands import run
from tests.sweep.harness import (
    SMALL,
    assert_cube_is,
    build,
    store_in,
    threaded_cluster,
    write_config,
)


@pytest.mark.parametrize("key", ["address", "scheduler_file"])
def test_a_scheduler_is_used_and_left_running(tmp_path, key):
    file = str(tmp_path / "scheduler.json")
    with threaded_cluster(scheduler_file=file) as cluster:
        location = cluster.scheduler_address if key == "address" else file
        assert cluster.scheduler_address in build(write_config(tmp_path, cluster={key: location}))
        assert len(cluster.scheduler.workers) == 1
    assert_cube_is(tmp_path)


def test_a_scheduler_that_is_not_there_is_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "_CONNECT_SECONDS", 0.5)
    with pytest.raises(msel.RunError, match=r"absent\.json does not exist"):
        build(write_config(tmp_path, cluster={"scheduler_file": "absent.json"}))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(msel.RunError, match=f"cannot start or reach .*{address}"):
            build(write_config(tmp_path, cluster={"address": address}))


@pytest.mark.slow
def test_a_scheduler_that_goes_away_is_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "_CONNECT_SECONDS", 3)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hold").touch()
    with ThreadPoolExecutor() as threads, threaded_cluster() as cluster:
        path = write_patient_config(tmp_path, cluster={"address": cluster.scheduler_address})
        running = threads.submit(build, path)
        try:
            wait_until(lambda: stored_bytes(tmp_path) or running.done())
            monkeypatch.setitem(dask.config.get("distributed.comm.timeouts"), "connect", "1s")
            cluster.sync(cluster.scheduler.close)
            with pytest.raises(msel.RunError, match="lost"):
                running.result(120)
        finally:
            (tmp_path / "hold").unlink()


@pytest.mark.slow
def test_a_local_worker_that_dask_gives_up_on_is_replaced(tmp_path):
    impatient = dask.config.set({"distributed.deploy.lost-worker-timeout": "10ms"})
    with impatient, clusters.connect(ClusterSpec(), 1, Layout(tmp_path), print) as pool:
        (worker,) = workers_of(psutil.Process())
        worker.kill()
        wait_until(lambda: pool.threads() == 0)
        wait_until(lambda: pool.threads() == 1)


@pytest.mark.slow
def test_a_worker_with_other_code_stores_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "CODE", "msel 0.0.1")  # here, and so not in the worker's process
    with pytest.raises(msel.RunError, match=r"runs msel .*, but the sweep runs msel 0\.0\.1"):
        build(write_config(tmp_path))
    assert not store_in(tmp_path).exists()


def normal(mean, rng):
    return mean + rng.normal()


def sweep_on(client):
    return msel.sweep(**SMALL, client=client)


def run_on(client):
    return msel.run(normal, [0, 1], "kn", delta=0.5, rng=1, client=client)


@pytest.mark.parametrize("request_name", ["gather", "ncores"])
def test_a_dropped_connection_changes_nothing(request_name):
    async def dropping(comm, **message):
        if drops:
            drops.pop()
            comm.abort()
            raise CommClosedError
        reply = usual(**message)
        return await reply if request_name == "gather" else reply

    with threaded_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        usual = cluster.scheduler.handlers[request_name]
        cluster.scheduler.handlers[request_name] = dropping
        drops = [1]
        xr.testing.assert_identical(sweep_on(client), sweep_on(None))
        assert not drops
        drops = [1]
        assert run_on(client) == run_on(None)
        assert not drops


@pytest.mark.slow
@pytest.mark.parametrize("work", [sweep_on, run_on])
def test_a_worker_that_the_scheduler_cannot_reach_is_named(work):
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with (
            threaded_cluster(worker={"contact_address": address}) as cluster,
            Client(cluster, set_as_default=False) as client,
            pytest.raises(msel.RunError, match=address),
        ):
            work(client)


@pytest.mark.slow
def test_dasks_tracebacks_go_to_a_file_also_after_the_cluster_has_closed(tmp_path):
    code = """
import logging, pathlib, distributed.utils, msel._sweep.cluster.clusters as clusters
clusters.redirect_dask_log(pathlib.Path("dask.log"))
with distributed.utils.silence_logging_cmgr("critical"):
    logging.getLogger("distributed.scheduler").error("during")
for name in ("distributed.batched", "distributed.client", "tornado.application", "asyncio"):
    logging.getLogger(name).error("after", exc_info=OSError())
"""
    assert run([sys.executable, "-c", code], cwd=tmp_path).stdout == ""
    logged = (tmp_path / "dask.log").read_text()
    assert (logged.count("during"), logged.count("after")) == (1, 4)
