"""Validate and convert a config's values, which may come from YAML, the command line or Python."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from msel._base.errors import InputError, unknown


@contextmanager
def inside(key: str) -> Iterator[None]:
    """Prefix the message of any InputError in the block with the config key that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def mapping(value: object, allowed: Collection[str] | None = None) -> dict[str, Any]:
    """Return `value` as a dict with string keys, which must be among `allowed` if that is given."""
    if not isinstance(value, Mapping):
        found = "nothing" if value is None else repr(value)
        raise InputError(f"expected keys with values, such as `name: value`, but found {found}")
    for key in value:
        if allowed is not None and key not in allowed:
            raise unknown("key", key, allowed)
    return {str(key): item for key, item in value.items()}


def required(entries: Mapping[str, Any], key: str) -> Any:
    """Return the value of a key that must be present and not None."""
    if entries.get(key) is None:
        raise InputError(f"{key} is missing")
    return entries[key]


def listed(value: Any) -> list[Any]:
    """Convert a sequence or array to a list, and wrap a single value in one."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


def number(value: object) -> object:
    """Convert a string such as "3" from `--config` to a number, and leave other values alone."""
    if isinstance(value, str):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(value)
    return value


def numbers(value: object) -> object:
    """Apply `number` to every value in nested lists and dicts."""
    if type(value) is list:
        return [numbers(item) for item in value]
    if type(value) is dict:
        return {key: numbers(item) for key, item in value.items()}
    return number(value)


def path(name: str, value: object) -> Path:
    """Return a value as a path, with ~ expanded."""
    try:
        return Path(text(name, value)).expanduser()
    except RuntimeError:
        raise InputError(f"{value} starts with a home folder that is not known") from None


def flag(name: str, value: object) -> bool:
    """Return a boolean, given as one or as the text true or false."""
    if str(value).lower() not in ("true", "false"):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return str(value).lower() == "true"


def text(name: str, value: object) -> str:
    """Return a string or number as a non-empty string."""
    if value is None:
        raise InputError(f"{name} is empty: give it a value, or leave it out")
    is_scalar = isinstance(value, str | int | float) and not isinstance(value, bool)
    if not is_scalar or not str(value).strip() or "\0" in str(value):
        raise InputError(f"{name} must be a text, not {value!r}")
    return str(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return a value in lower case, or raise InputError if it is not among `choices`."""
    if str(value).strip().lower() not in choices:
        raise unknown(name, value, choices)
    return str(value).strip().lower()
