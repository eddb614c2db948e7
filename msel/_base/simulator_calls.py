"""What `run` and a sweep's pools share to call a user's simulator: labels, seeds and outputs."""

import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from msel._base.numba.streams import hashed_words
from msel._base.prose import brief

_POOL_WORDS = 4  # NumPy pads shorter entropy to this many 32-bit words before it adds a spawn key
_ADDRESS = re.compile(r" at 0x[0-9a-f]+")


class CallError(Exception):
    """A call has failed. The message completes the sentence "the simulator ..."."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details  # further lines, such as a program's error output


def system_label(name: Hashable, position: int) -> str:
    """Return a system's name as text, without memory addresses, which differ from run to run."""
    return str(name) if isinstance(name, str) else _ADDRESS.sub(f" {position}", str(name))


def stream_number(label: str, crn: bool) -> int:
    """Return the number of a system's random stream. Under `crn`, all systems share one."""
    return 0 if crn else int(hashed_words(label, 1)[0])


class CallSeed(NamedTuple):
    """The seed of one call."""

    entropy: int
    spawn_key: tuple[int, ...]  # starts with the system's stream and the replication's number

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=self.spawn_key))

    def numbers(self) -> list[int]:
        """Return the list from which `numpy.random.default_rng` makes the same generator."""
        padding = [0] * (_POOL_WORDS - max(1, -(-self.entropy.bit_length() // 32)))
        return [self.entropy, *padding, *self.spawn_key]


def as_number(value: Any) -> float:
    """Convert one real number to a float. Anything else, text included, raises TypeError."""
    if isinstance(value, str | bytes | complex) or getattr(value, "ndim", 0) > 0:
        raise TypeError
    try:
        return float(value)
    except (ValueError, OverflowError):
        raise TypeError from None


def measured(returned: object, metric: str | None) -> float:
    """Pick the number to compare from what a call returned, or raise CallError."""
    value = returned
    if isinstance(returned, Mapping):
        by_name = {str(name): each for name, each in returned.items()}
        if metric not in by_name and (metric is not None or len(by_name) != 1):
            names = ", ".join(by_name) or "none"
            advice = (
                "pick one with metric (--metric)" if metric is None else f"{metric!r} is missing"
            )
            raise CallError(f"returned these measures: {names}. So {advice}")
        value = by_name[metric] if metric is not None else by_name.popitem()[1]
    try:
        return as_number(value)
    except TypeError:
        within = "" if value is returned else f" as {metric or next(iter(returned))!r}"  # type: ignore[call-overload]
        raise CallError(f"returned {brief(value)}{within}, which is not a number") from None
