"""A small file that records which config and which store the cubes were built from.

Snakemake's metadata cannot do this. It stays in one working folder, whereas an output folder may be
copied, and it does not cover the store or the contents of a cube.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from msel._base.files import writing
from msel._sweep.config.config import Config
from msel._sweep.store.layout import Layout

_SNAKEMAKE_TIMESTAMP = ".snakemake_timestamp"  # Snakemake adds it to every output folder


def _checksum(path: Path) -> str:
    digest = hashlib.sha256()
    for part in (path, *sorted(path.rglob("*"))):
        if part.is_file() and part.name != _SNAKEMAKE_TIMESTAMP:
            with part.open("rb") as file:
                digest.update(str(part.relative_to(path)).encode())
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _checksums(config: Config, cube_of: Callable[[str], Path]) -> dict[str, str]:
    """Return checksums of the store and the cubes, keyed by final path in the output folder."""
    layout = config.layout
    found = {layout.store: layout.store} | {layout.cube(s): cube_of(s) for s in config.sweeps}
    return {
        str(final.relative_to(layout.output)): _checksum(current)
        for final, current in found.items()
    }


def write(config: Config) -> None:
    """Record the newly built cubes. The record matches only once they have been installed."""
    layout = config.layout
    record = {"config": config.fingerprint, "checksums": _checksums(config, layout.new_cube)}
    record["files"] = {name: str(path) for name, path in config.input_files.items()}
    with writing(layout.build_record):
        layout.build_record.write_text(json.dumps(record, indent=1))


def input_files(layout: Layout) -> dict[str, Path]:
    """Return where the plug-ins and data files of an output folder were found, if recorded."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        record = json.loads(layout.build_record.read_bytes())
        return {name: Path(path) for name, path in record["files"].items()}
    return {}


def is_current(config: Config, say: Callable[[str], None]) -> bool:
    """Return whether the cubes are intact, and were built from this config and this store."""
    layout, recorded = config.layout, None
    with suppress(FileNotFoundError, ValueError, TypeError, KeyError):
        record = json.loads(layout.build_record.read_bytes())
        recorded = dict(record["checksums"]) if record["config"] == config.fingerprint else None
    if recorded is None:
        return False
    found = _checksums(config, layout.cube)
    changed = [layout.output / name for name in found if found[name] != recorded.get(name)]
    for path in changed:
        say(f"{path} is missing or has changed, so the cubes will be built again")
    return not changed
