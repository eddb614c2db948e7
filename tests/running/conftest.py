import json
import signal

import pytest
from distributed import Client

from msel._cli.main import main


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    sizes = {"n_workers": 1, "threads_per_worker": 8}
    with Client(processes=False, set_as_default=False, **sizes, **loopback) as client:
        yield client


@pytest.fixture
def log(tmp_path):
    return tmp_path / "runs.csv"


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs `msel` here, in tmp_path. Gives the JSON of a success, and the message of a failure."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # pytest keeps its own handlers

    def run(name, *words, status=0):
        capsys.readouterr()
        try:
            ended = main([name, "--json", *map(str, words)])
        except SystemExit as exit:
            ended = exit.code
        printed = capsys.readouterr()
        assert ended == status, printed.err
        run.said = printed.err
        return printed.err if status else json.loads(printed.out)

    return run
