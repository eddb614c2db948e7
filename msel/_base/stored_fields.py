"""Dataclass fields that are part of a store key or of a random stream's seed.

Each is declared with the name that it has there, so that renaming the field changes no result.
Never change such a name.
"""

from dataclasses import MISSING, field, fields
from typing import Any


def stored(name: str | None, default: Any = MISSING) -> Any:
    """Declare a field that is stored as `name`. Pass None for a field that affects no result."""
    return field(default=default, metadata={"stored as": name})


def stored_fields(instance: Any) -> list[tuple[str, Any, Any]]:
    """Return each stored field's stored name, value and default, in the order of declaration."""
    found = []
    for each in fields(instance):
        if "stored as" not in each.metadata:
            raise TypeError(f"declare {type(instance).__name__}.{each.name} with stored()")
        if name := each.metadata["stored as"]:
            found.append((name, getattr(instance, each.name), each.default))
    return found
