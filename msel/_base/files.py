"""Writing files safely, and finding the files that ship with msel."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from msel._base.errors import RunError

# The workflow and its configs are inside an installed package, or beside a checkout's package.
_PACKAGE = Path(__file__).parents[1]
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

SNAKEFILE = _ROOT / "Snakefile"
CONFIGS = _ROOT / "config"
DEFAULT_CONFIG = CONFIGS / "config.yaml"
PROFILES = _ROOT / "workflow" / "profiles"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an OSError in the block, such as a full disk, into a RunError that names `path`."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror or error}. "
            "Finished work is kept: fix that, and run the same command again."
        ) from None


def sync(path: Path) -> None:
    """Flush a file, or a folder's list of files, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        # Some shared file systems cannot sync a folder, and report one of these errors.
        if not (error.errno in (errno.EINVAL, errno.ENOTSUP) and path.is_dir()):
            raise
    finally:
        os.close(descriptor)
