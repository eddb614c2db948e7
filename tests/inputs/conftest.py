import json
import shlex
from pathlib import Path

import pytest

from msel._cli.main import main

CASES = Path(__file__).with_name("cases")


@pytest.fixture
def select(capsys, monkeypatch):
    """Return a function that runs `msel select`, and gives its status, result and messages."""

    def outcome(line, folder=CASES):
        monkeypatch.chdir(folder)
        words = shlex.split(line)
        words += [] if "--procedure" in words else ["--procedure", "subset"]
        try:
            status = main(["select", *words, "--json"])
        except SystemExit as stop:
            status = stop.code
        out, messages = capsys.readouterr()
        return status, out and json.loads(out), messages

    return outcome


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Return a function that writes a file into an empty working folder, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def write_file(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write_file
