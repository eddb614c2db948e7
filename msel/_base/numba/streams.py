"""Doty-Humphrey's SFC64 random generator for compiled code, bit for bit the same as NumPy's.

The state is passed as a tuple so that it stays in registers: `value, state = bits(state)`. Its
parts are 64-bit words, or vectors of words (see lanes.py) for eight streams at once.
"""

import hashlib
from typing import Any

import numpy as np

from msel._base.arrays import Words
from msel._base.numba.jit import helper, inlined

State = tuple[Any, Any, Any, Any]

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment
_WARM_UP_DRAWS = 12


def hashed_words(text: str, count: int) -> Words:
    """Hash a text to at most eight words, so that different texts seed unrelated streams."""
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8 * count).digest()
    return np.frombuffer(digest, dtype="<u8").astype(np.uint64)


@inlined
def load(stream: Words) -> State:
    return stream[0], stream[1], stream[2], stream[3]


@inlined
def save(stream: Words, state: State) -> None:
    stream[0], stream[1], stream[2], stream[3] = state


@inlined
def bits(state: State) -> tuple[Any, State]:
    """Return the next 64 random bits, and the new state."""
    a, b, c, counter = state
    value = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return value, (
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        rotated + value,
        counter + np.uint64(1),
    )


@inlined
def uniform(state: State) -> tuple[float, State]:
    """Return a uniform on [0, 1) with 53 random bits, and the new state."""
    value, state = bits(state)
    return float(np.int64(value >> np.uint64(11))) * 2.0**-53, state


@helper
def seeded(a: Any, b: Any, c: Any) -> State:
    """Return the state seeded by three words, warmed up as SFC64's author prescribes."""
    state = (a, b, c, (a ^ a) + np.uint64(1))  # a counter of the same type as the words
    for _ in range(_WARM_UP_DRAWS):
        _, state = bits(state)
    return state


@inlined
def scramble(word: Any) -> Any:
    """Mix a word's bits with SplitMix64's output function (Steele, Lea and Flood 2014)."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))
