"""Digests of the systems' values, by which a log recognises its run."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import is_dataclass
from typing import Any

from msel._base import fingerprint
from msel._base.numba.streams import hashed_words

# A simulation may change a model's attributes. This maps an object's id and the digest that a run
# left it with to the digest that it began with, so that the same object can resume the log.
_BEFORE_RUN: dict[tuple[int, str], str] = {}


def data_digest(value: object) -> str:
    """Return a digest of plain data and dataclasses, in which other objects count only by type.

    Logs store it, so never change how it is computed.
    """

    def plain(each: Any) -> object:
        if is_dataclass(each) and not isinstance(each, type):
            return {name: getattr(each, name) for name in each.__dataclass_fields__}
        return each.tolist() if hasattr(each, "tolist") else type(each).__name__

    try:
        text = json.dumps(value, default=plain, skipkeys=True)
    except (TypeError, ValueError, RecursionError):  # as when it holds itself
        text = type(value).__name__
    return f"{int(hashed_words(text, 1)[0]):016x}"


class _StateWalk(fingerprint.Describer):
    """Describes an object's state. Code counts only by name, since a failure may lead to a fix."""

    def _class(self, kind: type) -> list[str]:
        return [kind.__qualname__]

    def _function(self, function: Any) -> Iterator[str]:
        yield function.__qualname__
        if "<" in function.__qualname__:  # a lambda or a local function, whose name says little
            yield self.describe(function.__code__)
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet filled
                yield self.describe(cell.cell_contents)
        yield self.describe((function.__defaults__, function.__kwdefaults__))


def _state_digest(value: object) -> str:
    return data_digest(_StateWalk().describe(value))


def object_digest(value: object) -> str | None:
    """Return a digest of all that an object holds, or None if `data_digest` covers it."""
    with suppress(TypeError, ValueError, RecursionError):
        json.dumps(value)
        return None
    digest = _state_digest(value)
    return _BEFORE_RUN.get((id(value), digest), digest)


def remember_after_run(value: object, digest_before: str | None) -> None:
    """Let this object resume its log although the simulation has changed its attributes."""
    if digest_before and (after := _state_digest(value)) != digest_before:
        _BEFORE_RUN[id(value), after] = digest_before
