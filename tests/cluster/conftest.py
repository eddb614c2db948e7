import os

import pytest

pytest.register_assert_rewrite("tests.cluster.live")

from tests.cluster.live import HERE  # noqa: E402


@pytest.fixture(autouse=True)
def on_loopback_only(tmp_path_factory, monkeypatch):
    """No process of any of these runs may bind to, or aim at, an address beyond loopback."""
    log = tmp_path_factory.mktemp("guard") / "refused.txt"
    log.touch()
    monkeypatch.setenv("LOOPBACK_GUARD_LOG", str(log))
    monkeypatch.setenv("PYTHONPATH", str(HERE / "loopback_guard"), prepend=os.pathsep)
    yield
    assert log.read_text() == ""


@pytest.fixture
def simulation_only(tmp_path_factory, monkeypatch):
    """Snakemake leaves out the tables and figures, which other tests cover."""
    profile = tmp_path_factory.mktemp("profile")
    (profile / "config.yaml").write_text("until: [cube]")
    monkeypatch.setenv("SNAKEMAKE_PROFILE", str(profile))
