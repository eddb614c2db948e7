"""Reading a table as the user says; and if that leaves doubt, offering readings that work."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from msel._base import values
from msel._base.errors import InputError

if TYPE_CHECKING:
    from msel._inputs.read import Observations

ReaderOptions = dict[str, Any]  # fields of a Reading
KEYWORDS = ("metric", "system", "replication", "where", "ignore", "systems_in", "average", "per")
FORM_KEYWORDS = ("decimal", "encoding", "sheet")  # of files alone
_ADDED_TO = ("where", "ignore")
_MOST_TRIES = 20  # readings, for each choice that is offered
Reader = Callable[..., "Observations"]
Choices = Mapping[str, Mapping[str, Any]]  # when each is right, and what it adds to the Reading
IN_COLUMNS = {"if each column is a system": {"systems_in": "columns"}}


@dataclass(frozen=True)
class Reading:
    metric: str | None = None
    system: tuple[str, ...] = ()
    replication: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    ignore: tuple[str, ...] = ()
    systems_in: str | None = None
    average: bool = False  # the rows of one system and replication make one observation
    per: str | None = None  # the column that divides the measure
    paired: bool = False  # observation i of every system must belong to one replication
    counts: bool = False  # plain category counts will do


class NoMetricError(InputError):
    """A metric was named, but the table holds one measure, which has no name."""


class UnclearError(InputError):
    """A table has several readings."""

    def __init__(self, message: str, choices: Choices | None = None) -> None:
        super().__init__(message)
        self.choices = choices or {}


class Offer(NamedTuple):
    told: ReaderOptions
    is_single: bool  # it leaves every system one replication
    is_flawed: bool  # it rules out a guarantee
    digest: int  # of the data that it gives


def _texts(given: object) -> tuple[str, ...]:
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given)) if is_several else (str(given),)  # type: ignore[call-overload]


def checked(given: Mapping[str, Any]) -> ReaderOptions:
    """The keywords of `select` that say how to read a table."""
    told = {name: value for name, value in given.items() if value is not None}
    if not values.flag("average", told.get("average", False)):
        told.pop("average", None)
    if told.get("systems_in", "rows") not in ("rows", "columns"):
        raise InputError(f"systems_in must be 'rows' or 'columns', not {told['systems_in']!r}")
    if told.get("systems_in") == "columns" and "system" in told:
        raise InputError("if the systems are in columns, their names are the headings: drop system")
    if not isinstance(where := told.get("where", {}), Mapping):
        raise InputError(f"where must map columns to values, as in {{'load': 0.9}}, not {where!r}")
    if where:
        told["where"] = tuple((str(c), each) for c in where for each in _texts(where[c]))
    told |= {name: _texts(told[name]) for name in ("system", "ignore") if name in told}
    return told | {
        name: str(told[name]) for name in ("metric", "replication", "per") if name in told
    }


def _shown(told: ReaderOptions) -> dict[str, Any]:
    shown = {name: value for name, value in told.items() if value}
    where: dict[str, list[str]] = {}
    for column, value in shown.get("where", ()):
        where.setdefault(column, []).append(value)
    shown |= {name: _plain(shown[name]) for name in ("system", "ignore") if name in shown}
    shown |= {"where": {column: _plain(each) for column, each in where.items()}} if where else {}
    return shown


def as_keywords(told: ReaderOptions) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in _shown(told).items())


def as_config(told: ReaderOptions) -> str:
    shown = _shown(told).items()
    return ", ".join(f"{name}: {json.dumps(value, ensure_ascii=False)}" for name, value in shown)


def _plain(texts: Iterable[str]) -> str | list[str]:
    first, *others = texts
    return [first, *others] if others else first


def _with(told: ReaderOptions, more: Mapping[str, Any]) -> ReaderOptions:
    return told | {
        name: (*told.get(name, ()), *value) if name in _ADDED_TO else value
        for name, value in more.items()
    }


def _makes_sense(given: ReaderOptions, offered: ReaderOptions, found: "Observations") -> bool:
    """What an offer adds must remove no system, and pick no measure that never varies."""
    added = offered.get("where", ())[len(given.get("where", ())) :]
    if any(column in found.removed.values() for column, _ in added):
        return False
    is_fixed = all(len(x) > 1 and x.min() == x.max() for x in found.values.values())
    return not (is_fixed and offered.get("metric") != given.get("metric"))


def _settled(reader: Reader, given: ReaderOptions, more: Mapping[str, Any]) -> Offer | None:
    """With the first answer to each further question that leads to a sensible reading."""
    waiting = [_with(given, more)]
    for _ in range(_MOST_TRIES):
        if not waiting:
            break
        told = waiting.pop()
        try:
            found = reader(**told)
        except UnclearError as error:
            answers = [_with(told, each) for each in error.choices.values()]
            waiting += [answer for answer in reversed(answers) if answer != told]
        except InputError:
            continue
        else:
            if _makes_sense(given, told, found):
                is_single = all(len(x) < 2 for x in found.values.values()) and not found.counts
                digest = hash(tuple(x.tobytes() for x in found.values.values()))
                return Offer(told, is_single, bool(found.flaws), digest)
    return None


def read_or_suggest(
    reader: Reader, told: ReaderOptions, show: Callable[[ReaderOptions], str]
) -> "Observations":
    """Every reading that the error offers has been tried. `show` writes one as the user would."""
    try:
        return reader(**told)
    except UnclearError as error:
        tried = {when: _settled(reader, told, more) for when, more in error.choices.items()}
        offers = [(when, offer) for when, offer in tried.items() if offer]
        lines: dict[int, str] = {}
        for when, offer in [each for each in offers if not each[1].is_single] or offers:
            command, caveat = show(offer.told), " (no guarantee)" if offer.is_flawed else ""
            lines.setdefault(offer.digest, f"\n{when[0].upper()}{when[1:]}{caveat}:\n  {command}")
        raise InputError(f"{error}{'.' * bool(lines)}{''.join(lines.values())}") from None
