"""Check whether the columns that were left out cast doubt on the values that were read."""

import numpy as np
import pandas as pd

from msel._base.arrays import Floats
from msel._inputs import numerals, patterns, words
from msel._inputs.columns import Columns
from msel._inputs.table import quoted

_FALSE_ALARM = 1e-3  # the level of the test for groups in pooled rows
_BATCH_SAMPLE_ROWS = 10_000  # enough rows to recognise a batch size
_MIN_BATCH = 10  # a column that stays below this more likely counts servers or the like


def _numbers_replications(columns: Columns, column: int) -> bool:
    """Return whether blocks of rows share a replication number in this column."""
    table, key, codes = columns.table, columns.key, columns.table.codes(column)
    if columns.replication or not patterns.are_consecutive(patterns.combined(key, codes)):
        return False
    if words.is_one_of(table.names[column], words.REPLICATION):
        return True
    has_inner_count = any(
        patterns.are_distinct(key, codes, table.codes(other))
        and columns.is_consecutive_numbers(other)
        and not words.is_one_of(table.names[other], words.WHOLE_RUN)
        for other in columns.ignored
    )
    return has_inner_count and (
        columns.is_consecutive_numbers(column) or patterns.determines(codes, key)
    )


def check_groups(columns: Columns, values: Floats) -> None:
    """Withhold the guarantee if pooled rows form groups by an unused column.

    `values` has a row for each row of the table, and a column for each column that was read.
    """
    table, key = columns.table, columns.key
    for column in [] if columns.spec.average else columns.ignored + columns.not_asked_about:
        codes = table.codes(column)
        if patterns.determines(key, codes) or patterns.are_distinct(key, codes):
            continue
        width, name = values.shape[1], table.name(column)
        systems = (key[:, None] * width + np.arange(width)).ravel()
        if _numbers_replications(columns, column) or (
            columns.is_setting(column)
            and patterns.group_effect_pvalue(values.ravel(), systems, codes.repeat(width))
            < _FALSE_ALARM
        ):
            table.flaws.append(
                f"rows with the same {quoted(name)} belong together, so they are not independent "
                f"replications (make one of each group with --replication {name} --average)"
            )
            return


def check_units_and_statuses(columns: Columns) -> None:
    """Report mixed units, failed runs and varying text in the unused columns."""
    table = columns.table
    for column in columns.ignored + columns.not_asked_about:
        description = columns.describe(column)
        if columns.has_mixed_units(column):
            table.flaws.append(f"the units in {description} differ; convert the values to one unit")
        elif column in columns.ignored:
            continue
        elif columns.is_status(column):
            table.flaws.append(
                f"the column {description} may mark failed runs; if not, --ignore it"
            )
        elif column in columns.texts and not columns.spec.average:
            table.notes.append(f"The column {description} varies, and was not used.")


def batch_sizes(columns: Columns, candidates: list[int], measure: int) -> dict[int, bool]:
    """Map each possible batch size column to whether dividing by it changes the ranking.

    Such a column holds whole numbers, and is either fixed for each system or grows in proportion to
    the measure.
    """
    table, found = columns.table, dict[int, bool]()
    rows = np.arange(len(table.cells))
    if len(rows) > _BATCH_SAMPLE_ROWS:
        rows = np.random.default_rng(0).choice(rows, _BATCH_SAMPLE_ROWS, replace=False)
    for column in [] if columns.per else [c for c in candidates if c != measure]:
        if column in columns.replication and patterns.are_distinct(columns.key):
            continue
        sizes, totals = (table.rough_values(table.cells[rows, c]) for c in (column, measure))
        is_size = numerals.are_whole(sizes) and sizes.min() > 0 and sizes.max() >= _MIN_BATCH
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
    """Warn if the measure may be a total over one of the candidate columns.

    A size that is fixed for each system gets only a note, because the values cannot tell it from a
    setting such as a buffer's capacity.
    """
    table = columns.table
    for column, changes_ranking in batch_sizes(columns, candidates, columns.metric[0]).items():
        name = table.name(column)
        text = columns.describe(column)
        if not changes_ranking:
            table.remarks.append(f"not divided by {quoted(name)}, which differs between systems")
        elif patterns.determines(columns.key, table.codes(column)):
            table.notes.append(
                f"The column {text} differs between the systems. If each value is a total over "
                f"that many, divide with --per {name}, which changes the ranking."
            )
        elif columns.is_setting(column) or has_even_steps(columns, column):
            table.flaws.append(
                f"the values grow in proportion to {text}, like totals of batches (divide with "
                f"--per {name})"
            )
        else:
            table.notes.append(
                f"The values grow in proportion to {text}. If they are totals over that many, "
                f"divide with --per {name}."
            )


def has_even_steps(columns: Columns, column: int) -> bool:
    """Return whether every system's numbers go in even steps, as no output does."""
    numbers = pd.Series(columns.table.rough_values(columns.table.cells[:, column]))
    by_system = [each.to_numpy() for _, each in numbers.groupby(columns.key)]
    return all(patterns.is_sequence(x) or patterns.is_counter(x) for x in by_system)
