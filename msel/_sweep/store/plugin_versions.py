"""The versions under which the store holds plug-ins' blocks, so that comments can be edited.

A plug-in's version is a digest of its files' bytes, and is part of every stored key. This file maps
a digest of the code alone to the version that the code had when it first ran here. A plug-in that
differs only in comments or layout takes that version, and so finds its blocks.
"""

import json
from contextlib import suppress

from msel._base.files import sync, writing
from msel._sweep.store.layout import Layout


def read(layout: Layout) -> dict[str, str]:
    """Return the recorded versions. Without the file, a plug-in has the version of its bytes."""
    with suppress(FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return dict(json.loads(layout.plugin_versions.read_bytes()))
    return {}


def add(layout: Layout, versions: dict[str, str]) -> None:
    """Record the versions of code that has none yet. The caller must hold the store's lock."""
    recorded, path = read(layout), layout.plugin_versions
    if versions.keys() <= recorded.keys():
        return
    new = path.with_suffix(".new")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        new.write_text(json.dumps(versions | recorded, indent=1))
        sync(new)
        new.replace(path)
