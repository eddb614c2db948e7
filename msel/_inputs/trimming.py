"""Find rows and columns that hold no observations: blanks, footers, means and totals."""

import re

import numpy as np
import pandas as pd

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._inputs import numerals, words
from msel._inputs.numerals import Cells
from msel._inputs.table import Table

_UNLABELLED_ROWS = 3
# Unlabelled values count as a mean or total only if chance would match them more rarely than this.
_MAX_COINCIDENCE = 1e-6
_FOOTER = re.compile(r"```|.*: .*|.*[^\W\d] .* .*[^\W\d].*", re.DOTALL)


def drop_blanks(table: Table) -> Ints:
    """Drop empty rows and unnamed empty columns. Return the empty rows before the end."""
    filled = table.cells != ""
    used = filled.any(axis=1)
    if not used.any():
        raise InputError(f"{table.source} is empty")
    inside = np.flatnonzero(~used[: np.flatnonzero(used)[-1]])
    blank_rows = table.rows[inside]
    kept = filled.any(axis=0) | (np.array(table.names, object) != "" if table.names else False)
    if not used.all():
        table.keep_rows(used)
    if not kept.all():
        table.keep_columns(np.flatnonzero(kept))
    return blank_rows


def drop_other_rows(table: Table) -> None:
    """Drop repeats of the header, comments, and the summary rows and footers at the end."""
    first = table.cells[:, 0]
    if not table.headerless and len(table.names) > 1:
        suspects = np.flatnonzero(first == table.names[0]).tolist()
        repeats = [r for r in suspects if list(map(words.plain, table.cells[r])) == table.names]
        table.skip_rows(repeats, "repeated header", quote=False)
    if "# " in numerals.joined(first):
        comments = [re.match(r"# \D", str(cell)) is not None for cell in table.cells[:, 0]]
        table.skip_rows(np.flatnonzero(comments), "comment")
    end = len(table.cells)
    while end > 1 and (_is_footer(table, end - 1) or _is_summary(table, end - 1)):
        end -= 1
    while end < len(table.cells) and _may_be_system(table, end):
        end += 1
    table.skip_rows(range(end, len(table.cells)), "closing")


def _is_footer(table: Table, row: int) -> bool:
    """Return whether a row is a lone remark, such as "Exported on Monday"."""
    text, *rest = table.cells[row]
    if not rest or any(cell != "" for cell in rest) or not numerals.is_text(text):
        return False
    if table.holds_text(0):  # then a lone label is a system that lacks its value
        return text.startswith("```") or ": " in text
    return _FOOTER.fullmatch(text) is not None


def _is_summary(table: Table, row: int) -> bool:
    """Return whether a row is labelled like a summary, and no earlier row has that label."""
    for column, name in enumerate(table.names):
        if words.is_one_of(name, words.STATISTIC) and table.holds_text(column):
            return False  # a statistic may well be called "Total"
    return any(
        words.is_one_of(cell, words.SUMMARY)
        and not words.is_one_of(table.names[column], words.REMARK)
        and cell not in table.cells[:row, column]
        for column, cell in enumerate(table.cells[row])
    )


def _may_be_system(table: Table, row: int) -> bool:
    """Return whether a row labelled like a summary may be a system.

    It may if it has the first replication's number. Also, Max may be a poll's last candidate.
    """
    for column, cell in enumerate(table.cells[row]):
        if words.is_one_of(table.names[column], words.REPLICATION):
            return cell == table.cells[0, column]
    for column, cell in enumerate(table.cells[row]):
        if words.is_one_of(cell, words.EXTREME) and table.holds_text(column):
            labels = table.sample(column)
            return len(set(labels)) == len(labels) and not words.replication_number(str(labels[0]))
    return False


def unlabelled_summary_rows(values: Floats) -> int:
    """Count the last rows that equal the mean, total or deviation of the rows above."""
    for count in range(min(_UNLABELLED_ROWS, len(values) - 3), 0, -1):
        if all(_is_summary_of(row, values[:-count]) for row in values[-count:]):
            return count
    return 0


def _is_summary_of(row: Floats, above: Floats) -> bool:
    """Return whether a row matches a statistic of the rows above too well for chance."""
    is_filled = ~np.isnan(row)
    if not is_filled.any():
        return False
    chances = np.ones(3)
    for column in np.flatnonzero(is_filled):
        chances *= _coincidence_chances(row[column], above[:, column])
        if np.isnan(chances).all():
            return False
    return bool((chances < _MAX_COINCIDENCE).any())


def _coincidence_chances(value: float, column: Floats) -> Floats:
    """Return the chances of matching the mean, total and deviation; NaN if no match."""
    column = column[~np.isnan(column)]
    if len(column) < 2:
        return np.full(3, np.nan)
    with np.errstate(all="ignore"):
        statistics = np.array([column.mean(), column.sum(), column.std(ddof=1)])
        rounding = 0.5 * 10.0 ** -numerals.decimals(value) + 1e-12 * abs(value)
        spread = np.maximum(statistics[2], abs(statistics - statistics[0]))
        return np.where(abs(statistics - value) <= rounding, np.fmin(rounding / spread, 1), np.nan)


def summary_columns(names: list[str], values: Floats) -> list[int]:
    """Return the columns that are headed like a summary and do summarize each row."""
    suspects = [i for i, name in enumerate(names) if words.is_one_of(name, words.SUMMARY)]
    plain = [i for i in range(len(names)) if i not in suspects]
    return [
        column
        for column in suspects
        if any(
            summarizes_rows(names[column], values[:, column], values[:, others])
            for others in (plain, list(range(column)))
            if len(others) > 1
        )
    ]


def summarizes_rows(name: str, summary: Floats, others: Floats) -> bool:
    """Return whether `summary` equals a statistic of each row of `others`, after rounding."""
    block = np.ma.masked_invalid(others)
    digits = max(map(numerals.decimals, summary[np.isfinite(summary)][:50]), default=0)
    rounding = 0.5 * 10.0**-digits + 1e-12 * abs(summary)
    if not words.is_one_of(name, words.EXTREME):
        scale = abs(others[np.isfinite(others)]).max(initial=1)  # so that no square overflows
        deviation = (block / scale).std(1, ddof=1) * scale
        spreads = [deviation, deviation**2] if scale < 1e150 else [deviation]
        statistics = [block.mean(1), block.sum(1), np.ma.median(block, 1), *spreads]
    else:  # in a single row, one count may well equal the largest of the others
        statistics = [block.min(1), block.max(1)] if len(summary) > 1 else []
    return any(not np.ma.filled(abs(each - summary) > rounding, False).any() for each in statistics)


def summaries_of_systems(names: Cells, labels: Cells | None, values: Floats) -> list[int]:
    """Return the rows that summarize a system: unnumbered, or named like "name_mean"."""
    rows, found = pd.Series(names).groupby(names).indices, []
    unlabelled = np.zeros(len(names), bool) if labels is None else labels == ""
    suspects = {row: (names[row], "") for row in np.flatnonzero(unlabelled).tolist()}
    for name, (row, *others) in rows.items():
        if not others and (parts := re.fullmatch(r"(.+)[\W_]([^\W\d_]+)\W?", name)):
            suspects[row] = parts[1].strip(), parts[2]
    for row, (name, added) in suspects.items():
        observed = values[[each for each in rows.get(name, ()) if not unlabelled[each]]]
        is_word = words.is_one_of(added, words.SUMMARY | {"cv"})
        if len(observed) > 1 and (
            is_word or summarizes_rows("mean", values[[row]], observed[None])
        ):
            found.append(row)
    return sorted(found)


def summary_labels(labels: Cells) -> Ints:
    """Return the rows that have a word such as "mean" instead of a replication number."""
    found = {label for label in set(labels.tolist()) if not label.isdigit()}
    found = {label for label in found if words.is_one_of(label, words.SUMMARY)}
    return np.flatnonzero([label in found for label in labels.tolist()])
