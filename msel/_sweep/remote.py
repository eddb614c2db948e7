"""Tasks on their way to another process, which must hold the same code as this one."""

import hashlib
import pickle
import socket
from pathlib import Path

import cloudpickle

from msel._sweep.tasks import Outcome, Piece, run_pieces
from msel._version import __version__

_SIMULATING_SOURCES = ("_problems/*.py", "_procedures/*.py", "_simulation/*.py")


def _describe_code() -> str:
    """The version alone would not tell two checkouts apart."""
    package = Path(__file__).parent.parent
    sources = [path for pattern in _SIMULATING_SOURCES for path in sorted(package.glob(pattern))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"msel {__version__} (code {digest[:12]})"


CODE = _describe_code()


def pack(pieces: list[Piece]) -> bytes:
    """Pieces travel as bytes, which Dask does not search for keys."""
    return cloudpickle.dumps(pieces)


def run_packed(code: str, seed: int, packed: bytes) -> Outcome:
    """Rules travel by name, so other code would give other results under the sender's keys."""
    if code != CODE:
        failure = (
            f"a worker on {socket.gethostname()} runs {CODE}, but the sweep runs {code}. "
            "Install the same msel everywhere, and restart the workers."
        )
        return Outcome([], [], failure)
    return run_pieces(seed, pickle.loads(packed))
