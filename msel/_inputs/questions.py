"""The readings to offer for a column in doubt, the likeliest first."""

from typing import Any

import numpy as np

from msel._base.prose import listing
from msel._inputs import numerals, patterns, unused_columns, words
from msel._inputs.columns import Columns
from msel._inputs.reader_options import IN_COLUMNS, Choices, UnclearError
from msel._inputs.table import SAMPLE_ROWS, quoted

_MOST_OFFERED = 3
_PLAIN, _ABSENT = 1e-3, 0.1  # levels at which a column's effect counts as one or the other


def _widest_level(columns: Columns, column: int) -> str:
    """The level that the most systems have, and then the most rows; in a tie, the last."""
    codes, key = columns.table.codes(column), columns.key
    systems = np.bincount(np.unique(codes * (key.max() + 1) + key) // (key.max() + 1))
    return columns.table.levels(column)[np.lexsort((np.bincount(codes), systems))[-1]]


def _averaging(columns: Columns, column: int) -> tuple[Choices, bool]:
    """The way to average that the column suggests, if any, and whether it is the likeliest."""
    table, key, codes = columns.table, columns.key, columns.table.codes(column)
    if columns.reading.average or patterns.determines(key, codes):
        return {}, False
    name, levels, runs = table.name(column), table.levels(column), columns.runs
    is_numbered = columns.is_numbered(column)
    is_inner = not patterns.are_distinct(runs) and patterns.are_consecutive(runs)
    if columns.replication and (is_inner or columns.reading.replication):
        (label,) = columns.names(columns.replication)
        choice = {f"to average the rows of each {label}": {"replication": label, "average": True}}
        is_likely = np.ptp(np.bincount(runs)) > 0 or (is_numbered and len(levels) > 3)
        return choice if is_numbered or not columns.is_word_list(column) else {}, bool(is_likely)
    is_group = columns.is_setting(column) and not patterns.are_distinct(key, codes)
    if not is_group or not (is_numbered or columns.reading.paired or len(levels) > 4):
        return {}, False
    has_runs = any(words.is_one_of(x, words.WHOLE_RUN) for x in columns.names(columns.replication))
    # Numbers that no two systems share, such as process ids, label runs and set nothing.
    is_nested = bool(columns.system) and column not in columns.texts
    is_nested = is_nested and patterns.determines(codes, key)
    is_likely = columns.reading.paired or ((is_numbered or is_nested) and not has_runs)
    return {f"if each {name} is one replication": {"replication": name, "average": True}}, is_likely


def _chance_of_no_effect(columns: Columns, column: int) -> float:
    """Of the column's levels on the measure, which is the last column of numbers if not named."""
    table = columns.table
    for measure in (columns.metric or [c for c in columns.numeric if c != column])[-1:]:
        values = table.peek(table.cells[:, measure])
        return patterns.chance_of_groups(values, columns.key, table.codes(column))
    return 1.0


def _may_select_rows(columns: Columns, column: int) -> bool:
    """For text in no design: one usual word may be a status, and words with an effect a factor."""
    if column not in columns.texts:
        return False
    counts = np.bincount(columns.table.codes(column))
    return 4 * counts.max() > 3 * counts.sum() or _chance_of_no_effect(columns, column) < _PLAIN


def _roles(columns: Columns, column: int) -> Choices:
    table, key, codes = columns.table, columns.key, columns.table.codes(column)
    name, choices = table.name(column), dict[str, Any]()
    ignored = {"ignore": (name,)}
    if columns.has_mixed_units(column):
        one_unit = {"where": ((name, _widest_level(columns, column)),)}
        return {f"to use the rows with one {name}": one_unit, "to compare unconverted": ignored}
    is_status, is_setting = columns.is_status(column), columns.is_setting(column)
    averaging, is_likely = _averaging(columns, column)
    if patterns.are_distinct(key, codes) and not patterns.are_distinct(key):
        choices[f"if {name} labels the replications"] = {"replication": name}
    choices |= averaging if is_likely else {}
    if not (is_setting or is_status or _may_select_rows(columns, column)):  # an output
        return {**choices, **averaging, f"to leave {name} out": ignored}
    if not (patterns.are_distinct(codes) or (is_likely and averaging and column in columns.texts)):
        level = _widest_level(columns, column)
        level = next(filter(words.is_success, table.levels(column)), level) if is_status else level
        choices[f"to use the rows with one {name}"] = {"where": ((name, level),)}
        if columns.system and not is_status and not patterns.determines(key, codes):
            both = columns.names([*columns.system, column])
            choices[f"if each {name} makes another system"] = {"system": both}
    return {**choices, **averaging, f"to pool the rows, whatever their {name}": ignored}


def _rival_systems(columns: Columns, doubts: list[int]) -> list[int]:
    """The columns in doubt that may name the systems. Outer loops come first."""
    table, key = columns.table, columns.key
    rivals = [c for c in doubts if table.codes(c).any()]
    if columns.system:
        rivals = [c for c in rivals if columns.is_setting(c) and not columns.is_status(c)]
        rivals = [c for c in rivals if not patterns.are_distinct(key, table.codes(c))]
        rivals = [c for c in rivals if not _averaging(columns, c)[1]]
    codes = {c: table.codes(c) for c in rivals}
    # A design point's number fixes all its settings, so it comes before them.
    fixes_all = {c: all(patterns.determines(codes[c], x) for x in codes.values()) for c in rivals}
    rivals.sort(key=lambda c: (not fixes_all[c], patterns.changes(codes[c])))
    if len(rivals) > 1 and _chance_of_no_effect(columns, rivals[0]) < _PLAIN:
        # Inside a loop that moves the measure, a count that does not is a replication's number.
        counts = [c for c in rivals[1:] if columns.is_numbering(c)]
        return [c for c in rivals if c not in counts or _chance_of_no_effect(columns, c) < _ABSENT]
    return rivals


def about(columns: Columns, doubts: list[int], more: Choices | None = None) -> UnclearError:
    """Each choice settles the first column in doubt; the rest are asked about next."""
    table, choices = columns.table, _roles(columns, doubts[0])
    if not (columns.system_is_named or columns.reading.systems_in):
        rivals = _rival_systems(columns, doubts)
        instead = _as_systems(columns, rivals)
        measures = [c for c in columns.numeric if c not in doubts]
        if columns.system or table.parts or not rivals:
            choices = {**choices, **instead}
        elif columns.metric or len(measures) < 2:
            choices = {**instead, **_as_one_system(columns, rivals)}
        elif columns.is_setting(rivals[0]) and _differ_tenfold(columns, measures):
            # The columns of numbers are more likely several outputs than systems.
            choices = {**instead, **_as_one_system(columns, rivals), **choices}
        else:
            choices = {**choices, **instead}
    shown = listing(
        map(columns.described, doubts + ([] if columns.system_is_named else columns.system))
    )
    advice = ". Convert the values to one unit" if columns.has_mixed_units(doubts[0]) else ""
    return UnclearError(
        f"{table.heading_place(doubts[0])}: the answer depends on the role of {shown}{advice}",
        {**choices, **(more or {})},
    )


def about_measures(columns: Columns, found: list[int]) -> UnclearError:
    """Offers no column that is fixed for each system, and first those with the most values."""
    table, key, choices = columns.table, columns.key, dict[str, Any]()
    is_single = patterns.are_distinct(key)
    varying = [c for c in found if is_single or not patterns.determines(key, table.codes(c))]
    is_coarse = {c: 2 * patterns.levels(table.codes(c)) <= len(key) for c in found}
    varying = [c for c in varying if not unused_columns.rises_evenly(columns, c)] or varying
    is_whole = {c: numerals.are_whole(table.peek(table.cells[:SAMPLE_ROWS, c])) for c in found}
    for column in sorted(varying, key=lambda c: (is_coarse[c], is_whole[c]))[:_MOST_OFFERED]:
        name, told = table.name(column), {"where": columns.picked, "metric": table.name(column)}
        offers = {f"to compare {name}": told}
        sizes = unused_columns.batch_sizes(columns, found, column) if len(found) == 2 else {}
        for size in [c for c, matters in sizes.items() if matters and not is_single]:
            divided = {
                f"if {name} is a total over {table.name(size)}": told | {"per": table.name(size)}
            }
            is_fixed = patterns.determines(key, table.codes(size))  # then more likely a setting
            offers = offers | divided if is_fixed else divided | offers
        choices |= offers
    if is_single and not (columns.replication or any(is_coarse.values())):
        choices["if each row holds a system's replications"] = {"systems_in": "rows"}
    is_stacked = any(not patterns.are_distinct(table.codes(c)) for c in columns.replication)
    if not (is_stacked or len(varying) < len(found) or set(columns.system) & set(columns.texts)):
        choices |= IN_COLUMNS
    names = ", ".join(columns.names(varying or found))
    several = "columns of numbers. Pick the measure" if len(varying) == 1 else "measures. Pick one"
    return UnclearError(f"{table.source} has several {several} with --metric: {names}", choices)


def _as_systems(columns: Columns, rivals: list[int]) -> Choices:
    names = columns.names(rivals[:_MOST_OFFERED])
    return {f"if {name} names the systems": {"system": (name,)} for name in names}


def _as_one_system(columns: Columns, rivals: list[int]) -> Choices:
    together = {"if these name the systems together": {"system": columns.names(rivals)}}
    return together if len(rivals) > 1 else {}


def _differ_tenfold(columns: Columns, measures: list[int]) -> bool:
    first_rows = (columns.table.peek(columns.table.cells[:SAMPLE_ROWS, c]) for c in measures)
    sizes = [abs(x[np.isfinite(x)]).max(initial=0) for x in first_rows]
    return bool(max(sizes) / 10 > min(sizes))


def ask_if_runs_are_named(columns: Columns) -> None:
    """A name for every row is more often a run's than a system's, if another column groups them."""
    table, names = columns.table, columns.names(columns.system)
    if columns.reading.system or not names or not patterns.are_distinct(columns.key):
        return
    if words.is_one_of(names[0], words.PLAIN_SYSTEM):
        return
    if columns.replication and not table.codes(columns.replication[0]).any():
        return  # the first replication of each system
    counts = {c: np.bincount(table.codes(c)) for c in columns.free}
    rivals = [c for c, each in counts.items() if len(each) > 1 and each.min() > 1]
    if rivals:
        raise UnclearError(
            f"{table.heading_place(columns.system[0])}: {quoted(names[0])} differs in every row, "
            "so it may name runs, and the systems may be in "
            f"{listing(map(quoted, columns.names(rivals)), 'or')}. If each row is a system, give "
            f"--system {names[0]}",
            {**_as_one_system(columns, rivals), **_as_systems(columns, rivals)},
        )


def skip_or_ask(columns: Columns) -> None:
    """Ask about the free columns that matter, and skip the others."""
    table, doubts = columns.table, columns.doubts()
    if columns.is_fully_named:
        columns.overruled = doubts
    else:
        for column in columns.free:
            if not table.names[column] and not table.headerless:
                table.refuse_unnamed(column)
        if doubts:
            raise about(columns, doubts)
    columns.skip([c for c in columns.free if any(table.cells[:, c])], "other")
