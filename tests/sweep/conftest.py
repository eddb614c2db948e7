import pytest

from tests.sweep.harness import SMALL, build, threaded_cluster, write_config


@pytest.fixture(scope="module")
def scheduler():
    with threaded_cluster() as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def simulate(scheduler, tmp_path):
    """Runs a sweep into tmp_path, and returns what it said."""

    def run(sweep=SMALL, **top):
        return build(write_config(tmp_path, sweep, cluster={"address": scheduler}, **top))

    return run
