"""`msel init`: create a folder with a config to edit."""

import argparse
import re
import shlex
from pathlib import Path

from msel._base import files
from msel._base.errors import InputError


def _content(source: Path) -> bytes:
    """Return a config file's content, with links to the manual, which is not copied, as text."""
    return re.sub(rb"\[([^]]*)]\(\.\./([^)#]*)[^)]*\)", rb"\1 (msel's \2)", source.read_bytes())


def main(arguments: argparse.Namespace) -> int:
    folder = Path(arguments.folder)
    targets = {source: folder / "config" / source.name for source in files.CONFIGS.glob("*.*")}
    for source, target in targets.items():
        if target.exists() and (target.is_dir() or target.read_bytes() != _content(source)):
            raise InputError(f"{target} already exists, and msel init overwrites nothing")
    try:
        (folder / "config").mkdir(parents=True, exist_ok=True)
        for source, target in targets.items():
            target.write_bytes(_content(source))  # not a copy: the source may be read-only
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
    enter = "" if folder == Path() else f"cd {shlex.quote(str(folder))} && "
    print(f"Wrote {targets[files.DEFAULT_CONFIG]}. Edit its grid, then run: {enter}msel sweep")
    return 0
