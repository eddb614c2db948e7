"""The errors that msel raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An argument, config or data file that msel cannot use. The message names the cause."""


class UndefinedError(InputError):
    """Values that are each valid, but together have no result, or none within a stated limit.

    A sweep records the message as the cell's status and continues.
    """


class RunError(RuntimeError):
    """A sweep stopped for a reason other than its input. Finished work is kept."""


def unknown(
    what: str, name: object, choices: Iterable[str], shown: Iterable[str] = ()
) -> InputError:
    """Return the error for a name that is not among `choices`, suggesting the closest choice.

    If there are too many choices to list, pass those to list as `shown`.
    """
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(shown or by_lower.values())
    return InputError(f"unknown {what} {name!r}.{hint} Choose from: {listed}")
