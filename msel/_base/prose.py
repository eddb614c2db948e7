"""Formatting values, lists and tables for messages."""

from collections.abc import Iterable, Sequence

_LONGEST_VALUE = 100  # characters


def listing(items: Iterable[str], last: str = "and") -> str:
    *others, final = items
    return f"{', '.join(others)} {last} {final}" if others else final


def abridged(items: Sequence[object], limit: int = 3) -> str:
    shown = ", ".join(map(str, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def brief(value: object) -> str:
    """A user's value for an error message: its repr, or if that is long, its type and size."""
    text = repr(value)
    if len(text) <= _LONGEST_VALUE and "\n" not in text:
        return text
    if shape := getattr(value, "shape", None):
        return f"an array of shape {shape}"
    if isinstance(value, list | tuple | set | dict):
        return f"a {type(value).__name__} of {counted(len(value), 'item')}"
    return f"{' '.join(text.split())[:_LONGEST_VALUE]}…"


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text, lined up for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
