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
# Snakemake takes either folder for a profile, unasked, and stops if it holds none.
_TAKEN_FOR_PROFILES = (Path("default"), _USUAL_PROFILE)


def put_python_on_path() -> None:
    """Snakemake puts sys.executable unquoted into the commands of scripts and of batch jobs."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, *os.get_exec_path()])


def _holds_profile(folder: Path) -> bool:
    stems = (file.name.partition(".")[0] for file in folder.glob("*.yaml"))
    return any(stem in ("config", "profile") for stem in stems)


def workflow_profile() -> str:
    return str(_USUAL_PROFILE) if _holds_profile(_USUAL_PROFILE) else "none"


def add_empty_profiles(results: Iterable[Path]) -> None:
    """If results go into `default` or `profiles/default`, put an empty profile there."""
    parents = {parent for path in results for parent in path.resolve().parents}
    for folder in _TAKEN_FOR_PROFILES:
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
    """Why no file can be made in the folder. Only trying tells, under quotas and for root."""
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
    """Variables that move caches into the output folder, if the home folder cannot be used."""
    spare, moved = layout.state.resolve() / "cache", {}
    try:
        home = Path.home()
    except RuntimeError:  # as for a container's user with no name
        say(f"msel: there is no home folder, so {spare} stands in for it")
        home, moved["HOME"] = spare, str(spare)
    try:
        getpass.getuser()  # Snakemake logs it
    except (KeyError, OSError):
        moved["USER"] = str(os.getuid())
    if error := _write_error(
        Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache", "snakemake")
    ):
        say(f"msel: {error}, so caches go to {spare}")
        moved["XDG_CACHE_HOME"] = str(spare)
    settings = Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config", "matplotlib")
    if "MPLCONFIGDIR" not in os.environ and _write_error(settings):
        moved["MPLCONFIGDIR"] = str(spare / "matplotlib")
    return moved
