"""What the columns that a reading leaves out say about the values that it uses."""

import numpy as np
import pandas as pd

from msel._base.arrays import Floats
from msel._inputs import numerals, patterns, words
from msel._inputs.columns import Columns
from msel._inputs.table import quoted

_FALSE_ALARM = 1e-3  # of the test for groups of rows, which only pooled tables undergo
_ENOUGH_ROWS = 10_000  # to tell a batch size by
_LEAST_BATCH = 10  # numbers that all stay below this more likely count servers or the like


def _numbers_replications(columns: Columns, column: int) -> bool:
    """Whether consecutive rows share a replication's number, going by the columns alone."""
    table, key, codes = columns.table, columns.key, columns.table.codes(column)
    if columns.replication or not patterns.are_consecutive(patterns.combined(key, codes)):
        return False
    if words.is_one_of(table.names[column], words.REPLICATION):
        return True
    has_inner_count = any(
        patterns.are_distinct(key, codes, table.codes(other))
        and columns.is_numbering(other)
        and not words.is_one_of(table.names[other], words.WHOLE_RUN)
        for other in columns.ignored
    )
    return has_inner_count and (columns.is_numbering(column) or patterns.determines(codes, key))


def check_groups(columns: Columns, values: Floats) -> None:
    """Rows that were pooled over a column must not form groups by it. `values` are by column."""
    table, key = columns.table, columns.key
    for column in [] if columns.reading.average else columns.ignored + columns.overruled:
        codes = table.codes(column)
        if patterns.determines(key, codes) or patterns.are_distinct(key, codes):
            continue
        width, name = values.shape[1], table.name(column)
        systems = (key[:, None] * width + np.arange(width)).ravel()
        if _numbers_replications(columns, column) or (
            columns.is_setting(column)
            and patterns.chance_of_groups(values.ravel(), systems, codes.repeat(width))
            < _FALSE_ALARM
        ):
            table.flaws.append(
                f"rows with the same {quoted(name)} belong together, so they are not independent "
                f"replications (make one of each group with --replication {name} --average)"
            )
            return


def check_overruled(columns: Columns) -> None:
    """The columns that would have been asked about, had the user not ruled them out."""
    table = columns.table
    for column in columns.ignored + columns.overruled:
        shown = columns.described(column)
        if columns.has_mixed_units(column):
            table.flaws.append(f"the units in {shown} differ; convert the values to one unit")
        elif column in columns.ignored:
            continue
        elif columns.is_status(column):
            table.flaws.append(f"the column {shown} may mark failed runs; if not, --ignore it")
        elif column in columns.texts and not columns.reading.average:
            table.notes.append(f"The column {shown} varies, and was not used.")


def batch_sizes(columns: Columns, candidates: list[int], measure: int) -> dict[int, bool]:
    """Columns that the measure may be a total over, and whether dividing reorders the systems.

    Such a column holds whole numbers, and is either fixed for each system or grows in proportion
    to the measure.
    """
    table, found = columns.table, dict[int, bool]()
    rows = np.arange(len(table.cells))
    if len(rows) > _ENOUGH_ROWS:
        rows = np.random.default_rng(0).choice(rows, _ENOUGH_ROWS, replace=False)
    for column in [] if columns.per else [c for c in candidates if c != measure]:
        if column in columns.replication and patterns.are_distinct(columns.key):
            continue
        sizes, totals = (table.peek(table.cells[rows, c]) for c in (column, measure))
        is_size = numerals.are_whole(sizes) and sizes.min() > 0 and sizes.max() >= _LEAST_BATCH
        if not (is_size and np.ptp(sizes) > 0 and (totals > 0).any()):
            continue
        key = columns.key[rows]
        totals = np.where(np.isfinite(totals) & (totals > 0), totals, np.nan)
        both = pd.DataFrame({"total": totals, "each": totals / sizes})
        spread = both.apply(np.log).groupby(key).var().mean()
        if patterns.determines(key, table.codes(column)[rows]):
            ranks = both.groupby(key).mean().rank()
            found[column] = not ranks["total"].equals(ranks["each"])
        elif 10 * spread["each"] < spread["total"] and len(rows) > 3 * patterns.levels(key):
            found[column] = True
    return found


def note_batch_sizes(columns: Columns, candidates: list[int]) -> None:
    table = columns.table
    for column, matters in batch_sizes(columns, candidates, columns.metric[0]).items():
        name = table.name(column)
        text = columns.described(column)
        if not matters:
            table.remarks.append(f"not divided by {quoted(name)}, which differs between systems")
        elif patterns.determines(columns.key, table.codes(column)):
            table.notes.append(
                f"The column {text} differs between the systems. If each value is a total over "
                f"that many, divide with --per {name}, which changes the ranking."
            )
        elif columns.is_setting(column) or rises_evenly(columns, column):
            table.flaws.append(
                f"the values grow in proportion to {text}, like totals of batches (divide with "
                f"--per {name})"
            )
        else:
            table.notes.append(
                f"The values grow in proportion to {text}. If they are totals over that many, "
                f"divide with --per {name}."
            )


def rises_evenly(columns: Columns, column: int) -> bool:
    """Whether every system's numbers go in even steps, as no output does."""
    numbers = pd.Series(columns.table.peek(columns.table.cells[:, column]))
    by_system = [each.to_numpy() for _, each in numbers.groupby(columns.key)]
    return all(patterns.is_sequence(x) or patterns.is_counter(x) for x in by_system)
