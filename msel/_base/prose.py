"""Formatting values, lists and tables for messages."""

from collections.abc import Iterable, Sequence

_LONGEST_VALUE = 100  # characters


def listing(items: Iterable[str], last: str = "and") -> str:
    """Join items as in "a, b and c"."""
    *others, final = items
    return f"{', '.join(others)} {last} {final}" if others else final


def abridged(items: Sequence[object], limit: int = 3) -> str:
    """Join the first `limit` items, and say how many more there are."""
    shown = ", ".join(map(str, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 run" or "1,000 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def brief(value: object) -> str:
    """Describe a user's value for an error message: its repr or, if that is long, type and size."""
    text = repr(value)
    if len(text) <= _LONGEST_VALUE and "\n" not in text:
        return text
    if shape := getattr(value, "shape", None):
        return f"an array of shape {shape}"
    if isinstance(value, list | tuple | set | dict):
        return f"a {type(value).__name__} of {counted(len(value), 'item')}"
    return f"{' '.join(text.split())[:_LONGEST_VALUE]}…"


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Align rows of text in columns for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
