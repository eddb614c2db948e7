"""Run the real commands, as a user would."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
MSEL = [sys.executable, "-m", "msel"]
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]


def run(command, *arguments, cwd, status=0, timeout=600):
    """The finished process, with stderr merged into stdout. `status=None` accepts any exit."""
    done = subprocess.run(
        [*command, *map(str, arguments)],
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=timeout,
    )
    assert status in (None, done.returncode), done.stdout
    return done
