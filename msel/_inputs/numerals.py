"""Parse numbers as people write them: either decimal mark, thousands, money and percent."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from msel._base.arrays import Floats

# Stripped text, "" for an empty cell, or a float where a workbook or DataFrame holds one.
Cells = NDArray[np.object_]

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "<na>", "null"})
CURRENCIES = "$€£¥₹"
_BOOLEANS = {"true": 1.0, "false": 0.0}
INFINITY = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)
_ERROR_VALUE = re.compile(rf"{INFINITY.pattern}|=[^=\s].*|#[A-Z/0]+[!?]", re.IGNORECASE | re.DOTALL)
_DELETE_NUMBER_CHARACTERS = {
    mark: str.maketrans("", "", f"0123456789eE+-\n{mark}") for mark in ".,"
}
_SPACES = " \u00a0\u202f\u2009"
_MONEY = rf"(?:[{CURRENCIES}][{_SPACES}]?)?"


def _numeral(mark: str, other: str) -> re.Pattern[str]:
    """Return the pattern of a number whose decimal mark is `mark`."""
    group = f"[{other}{_SPACES}'’]"
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}|\d*"
    return re.compile(
        rf"{_MONEY}(?P<sign>[-+−–]?){_MONEY}(?=[{mark}]?\d)(?P<whole>{whole})"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eE](?P<power>[-+−]?\d{{1,3}}))?"
        rf"(?:[{_SPACES}]?(?P<unit>[%{CURRENCIES}]))?"
    )


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def is_number(cell: object) -> bool:
    """Return whether a cell is a number under either mark, or an error value like #DIV/0!."""
    if not isinstance(cell, str):
        return True
    if cell.casefold() in _BOOLEANS or _ERROR_VALUE.fullmatch(cell):
        return True
    return any(numeral.fullmatch(cell) for numeral in _NUMERALS.values())


def is_text(cell: object) -> bool:
    return not (is_missing(cell) or is_number(cell))


def joined(cells: Cells) -> str:
    """Join the text cells, one to a line, so that a single search covers them all."""
    listed = cells.tolist()
    try:
        return "\n".join(listed)
    except TypeError:
        return "\n".join([cell for cell in listed if isinstance(cell, str)])


def numbers_with_marks(columns: Iterable[Cells]) -> Iterable[tuple[str, str]]:
    """Yield each number that has a point or a comma, with the decimal marks that it allows."""
    for text in map(joined, columns):
        if "." in text or "," in text:
            for line in re.finditer(r"^[^.,\n]*[.,].*", text, re.MULTILINE):
                marks = "".join(mark for mark in ".," if _NUMERALS[mark].fullmatch(line[0]))
                if marks:
                    yield line[0], marks


def parse(cells: Cells, mark: str) -> Floats:
    """Return correctly rounded values: NaN for a missing one, and infinity for a non-number."""
    values = np.full(len(cells), np.nan)
    filled = cells != ""
    cells = cells[filled]
    text = joined(cells)
    if not text.translate(_DELETE_NUMBER_CHARACTERS[mark]):
        with_points = cells
        if "," in text:
            with_points = np.array(
                [c.replace(",", ".") if isinstance(c, str) else c for c in cells], object
            )
        with suppress(ValueError):
            values[filled] = with_points.astype(float)
            return values
    values[filled] = [parse_one(cell, mark) for cell in cells.tolist()]
    return values


def parse_one(cell: str | float, mark: str) -> float:
    """Parse a single cell as `parse` does."""
    if not isinstance(cell, str):
        return cell
    match = _NUMERALS[mark].fullmatch(cell)
    if match is None:
        return math.nan if is_missing(cell) else _BOOLEANS.get(cell.casefold(), math.inf)
    whole = match["whole"] if match["whole"].isdigit() else re.sub(r"\D", "", match["whole"])
    power = int((match["power"] or "0").replace("−", "-")) - 2 * (match["unit"] == "%")
    value = float(f"0{whole}.{match['fraction'] or 0}e{power}")
    return value if match["sign"] in "+" else -value


def decimals(value: float) -> int:
    """Return how many digits a finite value needs after the decimal mark."""
    return max(0, -int(Decimal(repr(float(value))).normalize().as_tuple().exponent))


def are_whole(values: Floats) -> bool:
    return bool(np.all(np.isfinite(values) & (values == np.round(values))))


def are_counts(values: Floats) -> bool:
    return are_whole(values) and bool((values >= 0).all())


def counts_up(values: Floats) -> bool:
    """Return whether the values are 1, 2, 3, ... or 0, 1, 2, ..."""
    steps = np.arange(len(values))
    return len(values) > 0 and values[0] in (0, 1) and np.array_equal(values, values[0] + steps)
