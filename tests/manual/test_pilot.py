"""docs/guide/pilot.md, with its first run killed halfway."""

import shlex
import subprocess
import sys
import time

import pytest

from tests.commands import MSEL, ROOT, run
from tests.manual.test_manual import BLOCK

# Before the simulator's own text: a record of its calls, and a halt in the 50th of them.
WATCH = """import os, sys, time
with open("calls", "a") as file:
    print(*sys.argv[1:], file=file)
while len(open("calls").readlines()) == 50 and not os.path.exists("killed"):
    time.sleep(0.02)
"""


def calls(folder):
    return (folder / "calls").read_text().splitlines() if (folder / "calls").exists() else []


def kill_halfway(words, folder):
    with subprocess.Popen([*MSEL, *words], cwd=folder) as process:
        while len(calls(folder)) < 50 and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    (folder / "killed").touch()


@pytest.mark.slow
def test_from_a_pilot_to_a_decision(tmp_path):
    printed, commands = [], []
    for language, name, text in BLOCK.findall((ROOT / "docs/guide/pilot.md").read_text()):
        if name:
            (tmp_path / name).write_text(WATCH * (language == "python") + text)
        elif language == "text":
            assert text.rstrip() in printed[-1]
        else:
            commands.append(" ".join(text.replace("\\\n", "").split()))
            _, *words = (sys.executable if w == "python3" else w for w in shlex.split(commands[-1]))
            if words[0] == "run" and not calls(tmp_path):
                kill_halfway(words, tmp_path)
            else:
                printed.append(run(MSEL, *words, cwd=tmp_path).stdout)
    advice, _, resumed, selected = printed
    assert f"{commands[1].partition(' --seed')[0]} -- PROGRAM" in advice
    assert resumed.startswith("Carrying on from the 49 observations in runs.csv.\n")
    assert resumed.partition("\n\n")[2] == selected.partition("\n\n")[2]
    made = calls(tmp_path)
    assert (len(made), len(set(made)), made[49]) == (161, 160, made[50])
    assert "Choose robot" in (tmp_path / "decision.html").read_text()
    assert (tmp_path / "decision.png").read_bytes().startswith(b"\x89PNG")
