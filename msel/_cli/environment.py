"""Prepare the folders and variables that Snakemake needs, or say why that is not possible."""

import getpass
import os
import shlex
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from msel._base.errors import InputError
from msel._base.files import writing
from msel._cli.exits import say
from msel._sweep.store.layout import Layout

_USUAL_PROFILE = Path("profiles/default")
# Snakemake treats either folder as a profile if it exists, and fails if it contains none.
_IMPLICIT_PROFILES = (Path("default"), _USUAL_PROFILE)


def put_python_on_path() -> None:
    """Refer to Python by name if its path needs quoting, which Snakemake's commands omit."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, *os.get_exec_path()])


def _holds_profile(folder: Path) -> bool:
    stems = (file.name.partition(".")[0] for file in folder.glob("*.yaml"))
    return any(stem in ("config", "profile") for stem in stems)


def workflow_profile() -> str:
    """Return the value for Snakemake's --workflow-profile."""
    return str(_USUAL_PROFILE) if _holds_profile(_USUAL_PROFILE) else "none"


def add_empty_profiles(results: Iterable[Path]) -> None:
    """If results go into `default` or `profiles/default`, put an empty profile there."""
    parents = {parent for path in results for parent in path.resolve().parents}
    for folder in _IMPLICIT_PROFILES:
        if folder.resolve() in parents and not _holds_profile(folder):
            with writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
                (folder / "config.v9+.yaml").write_text("{} # Snakemake wants a profile here\n")


def working_folder() -> Path:
    try:
        return Path.cwd()
    except FileNotFoundError:
        raise InputError("the working folder no longer exists") from None


def _write_error(folder: Path) -> str | None:
    """Return why a file cannot be created in the folder, or None if it can.

    It tries to create one, because permissions say nothing about quotas or about root.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return f"cannot write {folder}: {error.strerror}"
    return None


def require_writable_working_folder() -> None:
    if error := _write_error(working_folder() / ".snakemake"):
        raise InputError(
            f"{error}. Snakemake keeps its records in the working folder, "
            "so run from one that you can write."
        )


def home_substitutes(layout: Layout) -> dict[str, str]:
    """Return variables that move caches to the output folder, if the home folder is unusable."""
    fallback, variables = layout.state.resolve() / "cache", {}
    try:
        home = Path.home()
    except RuntimeError:  # as for a container's user with no name
        say(f"msel: there is no home folder, so {fallback} is used instead")
        home, variables["HOME"] = fallback, str(fallback)
    try:
        getpass.getuser()  # Snakemake logs it
    except (KeyError, OSError):
        variables["USER"] = str(os.getuid())
    if error := _write_error(
        Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache", "snakemake")
    ):
        say(f"msel: {error}, so caches go to {fallback}")
        variables["XDG_CACHE_HOME"] = str(fallback)
    settings = Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config", "matplotlib")
    if "MPLCONFIGDIR" not in os.environ and _write_error(settings):
        variables["MPLCONFIGDIR"] = str(fallback / "matplotlib")
    return variables
