"""The options that say how to read a table, and suggestions for them if it is ambiguous."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from msel._base import values
from msel._base.errors import InputError

if TYPE_CHECKING:
    from msel._inputs.read import Observations

ReaderOptions = dict[str, Any]  # fields of a TableSpec
KEYWORDS = ("metric", "system", "replication", "where", "ignore", "systems_in", "average", "per")
FORM_KEYWORDS = ("decimal", "encoding", "sheet")  # these apply to files only
_REPEATABLE = ("where", "ignore")
_MAX_TRIES = 20  # attempts at reading, for each suggestion
_MANY_OPTIONS = 4  # a suggestion that adds more is unlikely, and is listed last
Reader = Callable[..., "Observations"]
Choices = Mapping[str, Mapping[str, Any]]  # maps a condition to the options that it adds
IN_COLUMNS = {"if each column is a system": {"systems_in": "columns"}}


@dataclass(frozen=True)
class TableSpec:
    """What the user has specified about a table, and what the procedure needs from it."""

    metric: str | None = None
    system: tuple[str, ...] = ()
    replication: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    ignore: tuple[str, ...] = ()
    systems_in: str | None = None
    average: bool = False  # the rows of one system and replication make one observation
    per: str | None = None  # the column that divides the measure
    paired: bool = False  # observation i of every system must belong to one replication
    counts: bool = False  # a table of category counts is allowed
    outputs: tuple[str, ...] = ()  # all that are used, of which `metric` is one


class NoMetricError(InputError):
    """The user named a metric, but the table holds a single, unnamed measure."""


class UnclearError(InputError):
    """A table can be read in several ways. `choices` are the options for each."""

    def __init__(self, message: str, choices: Choices | None = None) -> None:
        super().__init__(message)
        self.choices = choices or {}


class Suggestion(NamedTuple):
    """Options with which the table was read successfully."""

    options: ReaderOptions
    is_single: bool  # every system has only one replication
    is_flawed: bool  # the data rule out a guarantee
    digest: int  # a hash of the values, to drop equivalent suggestions


def _as_strings(given: object) -> tuple[str, ...]:
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given)) if is_several else (str(given),)  # type: ignore[call-overload]


def checked(given: Mapping[str, Any]) -> ReaderOptions:
    """Validate and normalize the keywords of `select` that say how to read a table."""
    options = {name: value for name, value in given.items() if value is not None}
    if not values.flag("average", options.get("average", False)):
        options.pop("average", None)
    if options.get("systems_in", "rows") not in ("rows", "columns"):
        raise InputError(f"systems_in must be 'rows' or 'columns', not {options['systems_in']!r}")
    if options.get("systems_in") == "columns" and "system" in options:
        raise InputError("if the systems are in columns, their names are the headings: drop system")
    if not isinstance(where := options.get("where", {}), Mapping):
        raise InputError(f"where must map columns to values, as in {{'load': 0.9}}, not {where!r}")
    if where:
        options["where"] = tuple((str(c), each) for c in where for each in _as_strings(where[c]))
    options |= {
        name: _as_strings(options[name]) for name in ("system", "ignore") if name in options
    }
    return options | {
        name: str(options[name]) for name in ("metric", "replication", "per") if name in options
    }


def _as_user_values(options: ReaderOptions) -> dict[str, Any]:
    """Convert normalized options back to the values that a user would write."""
    given_values = {name: value for name, value in options.items() if value}
    where: dict[str, list[str]] = {}
    for column, value in given_values.get("where", ()):
        where.setdefault(column, []).append(value)
    given_values |= {
        name: _one_or_list(given_values[name])
        for name in ("system", "ignore")
        if name in given_values
    }
    given_values |= (
        {"where": {column: _one_or_list(each) for column, each in where.items()}} if where else {}
    )
    return given_values


def as_keywords(options: ReaderOptions) -> str:
    """Format the options as Python keyword arguments."""
    return ", ".join(f"{name}={value!r}" for name, value in _as_user_values(options).items())


def as_config(options: ReaderOptions) -> str:
    """Format the options as entries of a YAML mapping."""
    items = _as_user_values(options).items()
    return ", ".join(f"{name}: {json.dumps(value, ensure_ascii=False)}" for name, value in items)


def _one_or_list(texts: Iterable[str]) -> str | list[str]:
    first, *others = texts
    return [first, *others] if others else first


def _merged(options: ReaderOptions, more: Mapping[str, Any]) -> ReaderOptions:
    """Add options. Repeatable ones are extended, and the others replaced."""
    return options | {
        name: (*options.get(name, ()), *value) if name in _REPEATABLE else value
        for name, value in more.items()
    }


def _size(options: ReaderOptions) -> int:
    """Return how many flags the options take on the command line."""
    return sum(len(value) if name in _REPEATABLE else 1 for name, value in options.items())


def _is_sensible(given: ReaderOptions, suggested: ReaderOptions, found: "Observations") -> bool:
    """Return whether a suggestion removes no system and picks no constant measure."""
    added = suggested.get("where", ())[len(given.get("where", ())) :]
    if any(column in found.removed.values() for column, _ in added):
        return False
    is_fixed = all(len(x) > 1 and x.min() == x.max() for x in found.values.values())
    return not (is_fixed and suggested.get("metric") != given.get("metric"))


def _complete_suggestion(
    reader: Reader, given: ReaderOptions, more: Mapping[str, Any]
) -> Suggestion | None:
    """Add `more` to the options, and try the choices of each further ambiguity in order.

    Returns the first sensible reading, or None.
    """
    waiting = [_merged(given, more)]
    for _ in range(_MAX_TRIES):
        if not waiting:
            break
        options = waiting.pop()
        try:
            found = reader(**options)
        except UnclearError as error:
            answers = [_merged(options, each) for each in error.choices.values()]
            waiting += [answer for answer in reversed(answers) if answer != options]
        except InputError:
            continue
        else:
            if _is_sensible(given, options, found):
                is_single = all(len(x) < 2 for x in found.values.values()) and not found.counts
                digest = hash(tuple(x.tobytes() for x in found.values.values()))
                return Suggestion(options, is_single, bool(found.flaws), digest)
    return None


def read_or_suggest(
    reader: Reader, options: ReaderOptions, show: Callable[[ReaderOptions], str]
) -> "Observations":
    """Read a table, or raise an InputError that suggests options which were tried and work.

    `show` formats options as the user would write them.
    """
    try:
        return reader(**options)
    except UnclearError as error:
        tried = {
            when: _complete_suggestion(reader, options, more)
            for when, more in error.choices.items()
        }
        suggestions = [(when, suggestion) for when, suggestion in tried.items() if suggestion]
        suggestions.sort(key=lambda each: _size(each[1].options) - _size(options) > _MANY_OPTIONS)
        lines: dict[int, str] = {}
        for when, suggestion in [
            each for each in suggestions if not each[1].is_single
        ] or suggestions:
            command, caveat = (
                show(suggestion.options),
                " (no guarantee)" if suggestion.is_flawed else "",
            )
            lines.setdefault(
                suggestion.digest, f"\n{when[0].upper()}{when[1:]}{caveat}:\n  {command}"
            )
        raise InputError(f"{error}{'.' * bool(lines)}{''.join(lines.values())}") from None
