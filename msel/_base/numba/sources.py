"""Digests of msel's own source files, which say when compiled code is out of date."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from msel._base.fingerprint import PACKAGE, imports


def _modules(folder: Path) -> Iterator[Path]:
    yield from folder.glob("*.py")
    for marker in folder.glob("*/__init__.py"):
        yield from _modules(marker.parent)


class Sources:
    """A snapshot of a package's source files, taken when the object is created."""

    def __init__(self, package: Path) -> None:
        self._package = package
        self._contents = {file: file.read_bytes() for file in _modules(package)}
        self._imported: dict[Path, set[Path]] = {}

    def digest(self) -> str:
        """Return a digest of the whole package."""
        return self._digest(self._contents)

    def digest_from(self, file: Path) -> str | None:
        """Return a digest of a module and all that it imports from the package, even indirectly.

        Return None if the code in memory may differ from the files, because one of them was edited
        after the snapshot or is not in it.
        """
        reached = [file]
        for each in reached:  # the list grows during the loop
            if not each.is_file() or each.read_bytes() != self._contents.get(each):
                return None
            reached += self._imported_by(each).difference(reached)
        return self._digest(reached)

    def _digest(self, files: Iterable[Path]) -> str:
        # Include the paths, since cached code refers to modules by name.
        listed = [(str(f.relative_to(self._package)), self._contents[f]) for f in sorted(files)]
        return hashlib.sha256(repr(listed).encode()).hexdigest()[:16]

    def _imported_by(self, file: Path) -> set[Path]:
        if file not in self._imported:
            found = (self._module(*name) for name in imports(file, [self._package.parent]))
            self._imported[file] = {each for each in found if each}
        return self._imported[file]

    def _module(self, folders: list[Path], parts: list[str]) -> Path | None:
        """Return the file that a dotted name refers to, or None if it is outside the package."""
        name = folders[0].joinpath(*parts)
        if not name.is_relative_to(self._package):
            return None
        candidates = (
            file
            for path in (name, name.parent)
            for file in (path / "__init__.py", path.with_suffix(".py"))
        )
        return next(filter(Path.is_file, candidates), None)


SOURCES = Sources(PACKAGE)
