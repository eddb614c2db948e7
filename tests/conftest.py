import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

pytest.register_assert_rewrite("tests.commands")


def pytest_collection_modifyitems(items):
    """One worker compiles all procedures for the pins, while the other runs tests that need few."""
    first = ["pinned", "cluster", "inputs", "exact", "compiling"]
    rank = {folder: place - len(first) for place, folder in enumerate(first)}
    items.sort(key=lambda item: rank.get(item.path.parent.name, 0))


@pytest.fixture(scope="module")
def scheduler():
    from tests.sweep.harness import threaded_cluster  # Dask is slow to import

    with threaded_cluster() as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def simulate(scheduler, tmp_path):
    """Runs a sweep into tmp_path, and returns what it said."""
    from tests.sweep.harness import SMALL, build, write_config

    def run(sweep=SMALL, **top):
        return build(write_config(tmp_path, sweep, cluster={"address": scheduler}, **top))

    return run
