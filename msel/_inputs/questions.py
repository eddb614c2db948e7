"""Build the errors for ambiguous columns, with the possible readings, likeliest first."""

from typing import Any

import numpy as np

from msel._base.prose import listing
from msel._inputs import numerals, patterns, unused_columns, words
from msel._inputs.columns import Columns
from msel._inputs.reader_options import IN_COLUMNS, Choices, UnclearError
from msel._inputs.table import quoted

_MAX_SUGGESTIONS = 3
_CLEAR, _NO_EFFECT = 1e-3, 0.1  # p-values for a clear effect, and for none


def _commonest_level(columns: Columns, column: int) -> str:
    """Return the level with the most systems, then the most rows; in a tie, the last."""
    codes, key = columns.table.codes(column), columns.key
    systems = np.bincount(np.unique(codes * (key.max() + 1) + key) // (key.max() + 1))
    return columns.table.levels(column)[np.lexsort((np.bincount(codes), systems))[-1]]


def _averaging_choice(columns: Columns, column: int) -> tuple[Choices, bool]:
    """Return the way to average that a column suggests, and whether it is the likeliest."""
    table, key, codes = columns.table, columns.key, columns.table.codes(column)
    if columns.spec.average or patterns.determines(key, codes):
        return {}, False
    name, levels, runs = table.name(column), table.levels(column), columns.runs
    is_numbered = columns.is_numbered(column)
    is_inner = not patterns.are_distinct(runs) and patterns.are_consecutive(runs)
    if columns.replication and (is_inner or columns.spec.replication):
        (label,) = columns.names(columns.replication)
        choice = {f"to average the rows of each {label}": {"replication": label, "average": True}}
        is_likely = np.ptp(np.bincount(runs)) > 0 or (is_numbered and len(levels) > 3)
        return choice if is_numbered or not columns.has_few_words(column) else {}, bool(is_likely)
    is_group = columns.is_setting(column) and not patterns.are_distinct(key, codes)
    if not is_group or not (is_numbered or columns.spec.paired or len(levels) > 4):
        return {}, False
    has_runs = any(words.is_one_of(x, words.WHOLE_RUN) for x in columns.names(columns.replication))
    # Numbers that no two systems share, such as process ids, label runs and set nothing.
    is_nested = bool(columns.system) and column not in columns.texts
    is_nested = is_nested and patterns.determines(codes, key)
    is_likely = columns.spec.paired or ((is_numbered or is_nested) and not has_runs)
    return {f"if each {name} is one replication": {"replication": name, "average": True}}, is_likely


def _effect_pvalue(columns: Columns, column: int) -> float:
    """Test whether a column affects the measure (by default, the last column of numbers)."""
    table = columns.table
    for measure in (columns.metric or [c for c in columns.numeric if c != column])[-1:]:
        values = table.rough_values(table.cells[:, measure])
        return patterns.group_effect_pvalue(values, columns.key, table.codes(column))
    return 1.0


def _may_select_rows(columns: Columns, column: int) -> bool:
    """Return whether unordered text may be a status (mostly one word) or a factor."""
    if column not in columns.texts:
        return False
    counts = np.bincount(columns.table.codes(column))
    return 4 * counts.max() > 3 * counts.sum() or _effect_pvalue(columns, column) < _CLEAR


def _choices_for_column(columns: Columns, column: int) -> Choices:
    """Return the ways to deal with an ambiguous column, the likeliest first."""
    table, key, codes = columns.table, columns.key, columns.table.codes(column)
    name, choices = table.name(column), dict[str, Any]()
    ignored = {"ignore": (name,)}
    if columns.has_mixed_units(column):
        one_unit = {"where": ((name, _commonest_level(columns, column)),)}
        return {f"to use the rows with one {name}": one_unit, "to compare unconverted": ignored}
    is_status, is_setting = columns.is_status(column), columns.is_setting(column)
    averaging, is_likely = _averaging_choice(columns, column)
    if patterns.are_distinct(key, codes) and not patterns.are_distinct(key):
        choices[f"if {name} labels the replications"] = {"replication": name}
    choices |= averaging if is_likely else {}
    if not (is_setting or is_status or _may_select_rows(columns, column)):  # it is an output
        return {**choices, **averaging, f"to leave {name} out": ignored}
    if not (patterns.are_distinct(codes) or (is_likely and averaging and column in columns.texts)):
        level = _commonest_level(columns, column)
        level = next(filter(words.is_success, table.levels(column)), level) if is_status else level
        choices[f"to use the rows with one {name}"] = {"where": ((name, level),)}
        if columns.system and not is_status and not patterns.determines(key, codes):
            both = columns.names([*columns.system, column])
            choices[f"if each {name} makes another system"] = {"system": both}
    return {**choices, **averaging, f"to pool the rows, whatever their {name}": ignored}


def _system_candidates(columns: Columns, ambiguous: list[int]) -> list[int]:
    """Return the ambiguous columns that may name the systems, outer loops first."""
    table, key = columns.table, columns.key
    candidates = [c for c in ambiguous if table.codes(c).any()]
    if columns.system:
        candidates = [c for c in candidates if columns.is_setting(c) and not columns.is_status(c)]
        candidates = [c for c in candidates if not patterns.are_distinct(key, table.codes(c))]
        candidates = [c for c in candidates if not _averaging_choice(columns, c)[1]]
    codes = {c: table.codes(c) for c in candidates}
    # A design point's number fixes all its settings, so it comes before them.
    fixes_all = {c: all(patterns.determines(codes[c], x) for x in codes.values()) for c in codes}
    candidates.sort(key=lambda c: (not fixes_all[c], patterns.changes(codes[c])))
    if len(candidates) > 1 and _effect_pvalue(columns, candidates[0]) < _CLEAR:
        # If the outer loop affects the measure, an inner count with no effect numbers replications.
        counts = [c for c in candidates[1:] if columns.is_consecutive_numbers(c)]
        return [c for c in candidates if c not in counts or _effect_pvalue(columns, c) < _NO_EFFECT]
    return candidates


def error_for_ambiguous(
    columns: Columns, ambiguous: list[int], more: Choices | None = None
) -> UnclearError:
    """Return the error for ambiguous columns. Its choices resolve the first of them."""
    table, choices = columns.table, _choices_for_column(columns, ambiguous[0])
    if not (columns.system_is_named or columns.spec.systems_in):
        candidates = _system_candidates(columns, ambiguous)
        instead = _as_systems(columns, candidates)
        measures = [c for c in columns.numeric if c not in ambiguous]
        needs_systems = candidates and not (columns.system or table.parts)
        if needs_systems and (columns.metric or len(measures) < 2):
            choices = {**instead, **_as_one_system(columns, candidates)}
        elif (
            needs_systems
            and columns.is_setting(candidates[0])
            and _differ_tenfold(columns, measures)
        ):
            # The columns of numbers are more likely several outputs than systems.
            choices = {**instead, **_as_one_system(columns, candidates), **choices}
        else:
            choices = {**choices, **instead}
    listed = listing(
        map(columns.describe, ambiguous + ([] if columns.system_is_named else columns.system))
    )
    advice = ". Convert the values to one unit" if columns.has_mixed_units(ambiguous[0]) else ""
    return UnclearError(
        f"{table.locate_heading(ambiguous[0])}: the answer depends on the role of {listed}{advice}",
        {**choices, **(more or {})},
    )


def _choices_for_measure(columns: Columns, column: int, sizes: list[int]) -> Choices:
    """Return the choices to compare a column: as it is, or divided by one of `sizes`."""
    table, name = columns.table, columns.table.name(column)
    options = {"where": columns.metric_filter, "metric": name}
    choices = {f"to compare {name}": options}
    for size, changes_ranking in unused_columns.batch_sizes(columns, sizes, column).items():
        if changes_ranking:
            per = table.name(size)
            divided = {f"if {name} is a total over {per}": options | {"per": per}}
            is_fixed = patterns.determines(columns.key, table.codes(size))  # so likelier a setting
            choices = choices | divided if is_fixed else divided | choices
    return choices


def error_for_measures(columns: Columns, found: list[int]) -> UnclearError:
    """Return the error for several possible measures.

    It suggests no column that is fixed for each system, and puts finely varying ones first.
    """
    table, key, choices = columns.table, columns.key, dict[str, Any]()
    is_single = patterns.are_distinct(key)
    varying = [c for c in found if is_single or not patterns.determines(key, table.codes(c))]
    is_coarse = {c: 2 * patterns.levels(table.codes(c)) <= len(key) for c in found}
    varying = [c for c in varying if not unused_columns.has_even_steps(columns, c)] or varying
    is_whole = {c: numerals.are_whole(table.first_values(c)) for c in found}
    for column in sorted(varying, key=lambda c: (is_coarse[c], is_whole[c]))[:_MAX_SUGGESTIONS]:
        sizes = found if len(found) == 2 and not is_single else []
        choices |= _choices_for_measure(columns, column, sizes)
    if is_single and not (columns.replication or any(is_coarse.values())):
        choices["if each row holds a system's replications"] = {"systems_in": "rows"}
    is_stacked = any(not patterns.are_distinct(table.codes(c)) for c in columns.replication)
    if not (is_stacked or len(varying) < len(found) or set(columns.system) & set(columns.texts)):
        choices |= IN_COLUMNS
    names = ", ".join(columns.names(varying or found))
    several = "columns of numbers. Pick the measure" if len(varying) == 1 else "measures. Pick one"
    return UnclearError(f"{table.source} has several {several} with --metric: {names}", choices)


def _as_systems(columns: Columns, candidates: list[int]) -> Choices:
    """Return a choice for each candidate as the column of systems."""
    names = columns.names(candidates[:_MAX_SUGGESTIONS])
    return {f"if {name} names the systems": {"system": (name,)} for name in names}


def _as_one_system(columns: Columns, candidates: list[int]) -> Choices:
    """Return the choice in which the candidates name the systems together."""
    together = {"if these name the systems together": {"system": columns.names(candidates)}}
    return together if len(candidates) > 1 else {}


def _differ_tenfold(columns: Columns, measures: list[int]) -> bool:
    samples = map(columns.table.first_values, measures)
    sizes = [abs(x[np.isfinite(x)]).max(initial=0) for x in samples]
    return bool(max(sizes) / 10 > min(sizes))


def ask_if_runs_are_named(columns: Columns) -> None:
    """Raise an error if every row has its own name and another column groups the rows.

    Such names more often belong to runs than to systems.
    """
    table, names = columns.table, columns.names(columns.system)
    if columns.spec.system or not names or not patterns.are_distinct(columns.key):
        return
    if words.is_one_of(names[0], words.PLAIN_SYSTEM):
        return
    if columns.replication and not table.codes(columns.replication[0]).any():
        return  # the table holds just the first replication of each system
    counts = {c: np.bincount(table.codes(c)) for c in columns.unassigned}
    candidates = [c for c, each in counts.items() if len(each) > 1 and each.min() > 1]
    if candidates:
        raise UnclearError(
            f"{table.locate_heading(columns.system[0])}: {quoted(names[0])} differs in every row, "
            "so it may name runs, and the systems may be in "
            f"{listing(map(quoted, columns.names(candidates)), 'or')}. "
            f"If each row is a system, give --system {names[0]}",
            {**_as_one_system(columns, candidates), **_as_systems(columns, candidates)},
        )


def skip_or_ask(columns: Columns) -> None:
    """Raise an error for ambiguous unassigned columns, and skip the others."""
    table, ambiguous = columns.table, columns.ambiguous()
    if columns.is_fully_named:
        columns.not_asked_about = ambiguous
    else:
        for column in columns.unassigned:
            table.require_heading(column)
        if ambiguous:
            raise error_for_ambiguous(columns, ambiguous)
    columns.skip([c for c in columns.unassigned if any(table.cells[:, c])], "other")
