"""Split a table into systems, by its layout: long, wide, or category counts."""

import numpy as np
import pandas as pd

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._inputs import numerals, patterns, questions, trimming, unused_columns, words
from msel._inputs.columns import Columns
from msel._inputs.numerals import Cells
from msel._inputs.reader_options import IN_COLUMNS, NoMetricError, TableSpec, UnclearError
from msel._inputs.roles import guess_roles
from msel._inputs.series import BY_FILE, COUNTS, LONG, WIDE, Layout, SystemData
from msel._inputs.systems_in_rows import (
    ask_if_systems_are_rows,
    read_systems_in_rows,
    refuse_summaries,
)
from msel._inputs.table import Table, quoted


def read_layout(table: Table, spec: TableSpec, *, by_file: bool) -> Layout:
    """Return a table's systems. With `by_file`, each of its files may be one system."""
    if len(table.cells) == 0:
        raise InputError(f"{table.source} has no observations")
    columns = Columns(table, spec)
    layout = _read(columns, by_file=by_file)
    if layout.kind == COUNTS and (spec.average or spec.per):
        raise InputError(f"{table.source} holds category counts: drop --average and --per")
    table.removed = {} if layout.kind == WIDE else columns.removed_systems()
    return layout


def _read(columns: Columns, *, by_file: bool) -> Layout:
    """Assign the roles, and call the reader for the layout that they imply."""
    table, spec = columns.table, columns.spec
    for column in columns.assign(
        c for c in columns.unassigned if table.names[c] == table.exit_codes
    ):
        if failed := np.count_nonzero(table.labels(column) != "0"):
            table.flaws.append(f"{failed:,} runs failed (--where {table.exit_codes}=0 omits them)")
    if layout := read_systems_in_rows(columns):
        return layout
    guess_roles(columns)
    for column in columns.replication:
        table.skip_rows(trimming.summary_labels(table.labels(column)), "summary")
        if words.FOLD.search(table.names[column]):
            table.flaws.append(words.FOLDS_OVERLAP)
    if len(table.cells) == 0 or not (columns.unassigned or columns.metric):
        raise InputError(f"{table.source} has no observations")
    has_one_measure = bool(columns.metric) or len(columns.numeric) == 1
    if columns.system or (by_file and has_one_measure and not spec.systems_in):
        return _read_long(columns)
    return _read_wide(columns)


def _system_data(
    columns: Columns,
    name: str,
    origin: str,
    rows: Ints,
    column: int,
    values: Floats,
    labels: Floats | Cells | None,
) -> SystemData:
    """Collect one system's values from these rows of a column."""
    column_indices = np.broadcast_to(column, rows.shape)
    system_labels = None if labels is None else labels[rows]
    labelled_by = next(iter(columns.replication), None)
    return SystemData(
        name, origin, values[rows], columns.table, rows, column_indices, system_labels, labelled_by
    )


def _replications(columns: Columns) -> Floats | Cells | None:
    """Return each row's replication: a number, which sets the order, or a label or seed."""
    table = columns.table
    for column in columns.replication:
        labels = table.required_labels(column, "replication number")
        if words.is_one_of(table.names[column], words.SEED):
            return labels
        if table.holds_text(column):
            numbers = {label: words.replication_number(label) for label in set(labels.tolist())}
            return (
                labels if None in numbers.values() else np.array([*map(numbers.get, labels)], float)
            )
        return table.numbers([column])[:, 0]
    return None


def _check_wide(columns: Columns) -> None:
    """Raise an error unless every remaining column can be a system."""
    table, metric = columns.table, columns.spec.metric
    texts = [c for c in columns.unassigned if c in columns.texts or not any(table.cells[:, c])]
    remarks = columns.named(words.REMARK)
    ambiguous = columns.ambiguous() if metric or columns.texts else []
    dates = [c for c in texts if c in columns.texts and words.DATED.search(table.levels(c)[0])]
    columns.skip([c for c in texts if c in remarks + dates and c not in ambiguous], "remark")
    if metric is not None and not columns.metric_filter:
        if not ambiguous or not columns.metric:
            ask_if_systems_are_rows(columns)
            if columns.metric and (labels := columns.unique_texts()):
                raise InputError(
                    f"{table.source} has one row for each {columns.describe(labels[0])}. If these "
                    "are the systems, it holds only summaries: export a value for each "
                    "replication. If not, name the column of systems with --system"
                )
            raise NoMetricError(
                f"{table.source} has a column per system, so there is no metric {metric!r} to "
                "pick. Leave it out, or name the column of systems with --system"
            )
        raise questions.error_for_ambiguous(columns, ambiguous)
    for column in columns.numeric:
        table.require_heading(column)
    ambiguous = [c for c in ambiguous if c in columns.texts]
    numbers = pd.DataFrame({c: table.rough_values(table.cells[:2000, c]) for c in columns.numeric})
    if not columns.spec.systems_in:
        ambiguous += [
            c for c, each in numbers.items() if patterns.looks_like_setting(each, numbers)
        ]
        ordered = [c for c, each in numbers.items() if patterns.is_sequence(each.to_numpy())]
        ambiguous += ordered if len(ordered) < numbers.shape[1] - 1 else []
    if ambiguous:
        is_setting = any(
            c in columns.texts or (len(table.cells) > 7 and patterns.is_loop_order(table.codes(c)))
            for c in ambiguous
        )
        raise questions.error_for_ambiguous(
            columns, sorted(set(ambiguous)), None if is_setting else IN_COLUMNS
        )
    for column in set(columns.unassigned).intersection(columns.texts):
        ask_if_systems_are_rows(columns)
        raise UnclearError(
            f"{table.locate(0, column)}: {quoted(table.cells[0, column])} is not a number",
            {"to leave this column out": {"ignore": (table.name(column),)}},
        )


def _check_one_measure(columns: Columns, values: Floats) -> None:
    """Withhold the guarantee if the columns of a wide table look like different measures."""
    if columns.spec.systems_in:
        return
    if pair := patterns.unlike_measures(values[:2000]):
        small, large = map(quoted, columns.names(columns.unassigned[index] for index in pair))
        columns.table.flaws.append(
            f"the columns {small} and {large} differ in kind and by orders of magnitude, so they "
            "may be settings or different measures (if they are systems, say --systems-in columns)"
        )


def _read_wide(columns: Columns) -> Layout:
    """Read a table that has a column for each system."""
    table = columns.table
    has_new_numbers = any(patterns.are_distinct(table.codes(c)) for c in columns.replication)
    names = columns.names(columns.numeric)
    if table.parts and names and not (has_new_numbers or columns.spec.systems_in):
        raise UnclearError(
            f"{table.source} have the same columns. If these are systems, say so. If each file is "
            f"a system, pick one with --metric: {', '.join(names)}",
            IN_COLUMNS | {"if each file is a system": {"metric": names[-1]}},
        )
    _check_wide(columns)
    if not columns.unassigned:
        raise InputError(f"{table.source} has no column of observations")
    values = table.numbers(columns.unassigned)
    extra = trimming.summary_columns(list(columns.names(columns.unassigned)), values)
    columns.skip([columns.unassigned[position] for position in extra], "summary")
    values, closing = np.delete(values, extra, axis=1), list[int]()
    for rows in pd.Series(table.part).groupby(table.part).indices.values():
        if not any(table.cells[rows[-1], columns.replication] != ""):
            closing += rows[len(rows) - trimming.unlabelled_summary_rows(values[rows]) :].tolist()
    table.skip_rows(closing, "unlabelled mean, total or deviation")
    values, labels = (
        columns.divide_by_per(np.delete(values, closing, axis=0)),
        _replications(columns),
    )
    unused_columns.check_groups(columns, values)
    _check_one_measure(columns, values)
    systems = [
        _system_data(
            columns,
            table.name(c),
            table.locate_heading(c),
            np.arange(len(values)),
            c,
            column_values,
            labels,
        )
        for c, column_values in zip(columns.unassigned, values.T, strict=True)
    ]
    holds_counts = columns.spec.counts and labels is None and len(values) == 1 < len(systems)
    kind = COUNTS if holds_counts and numerals.are_counts(values) else WIDE
    return Layout(
        kind, systems, dict(columns.metric_filter).popitem()[1] if columns.metric_filter else None
    )


def _choose_measure(columns: Columns, may_be_counts: bool) -> int:
    """Return the one column of numbers that is neither constant nor a likely setting."""
    table, count_columns = columns.table, columns.named(words.COUNT)
    if may_be_counts and len(count_columns) == 1:
        return count_columns[0]
    labels = columns.named(words.SEED | words.DATE | words.REPLICATION)
    found = [c for c in columns.numeric if c not in labels]
    found = [
        c for c in found if table.names[c] or all(table.cells[:, c] != "")
    ] or columns.unassigned
    found = [c for c in found if table.codes(c).any() or len(table.cells) < 4] or found
    if len(found) > 1:
        refuse_summaries(columns)
        ambiguous = columns.ambiguous()
        if columns.spec.average:  # leave out a column that numbers each replication's rows
            within = [c for c in found if patterns.are_distinct(columns.runs, table.codes(c))]
            ambiguous += filter(columns.is_consecutive_numbers, within)
        found = [c for c in found if c not in ambiguous] or found
    metric = None if columns.metric_filter else columns.spec.metric
    names = list(dict.fromkeys(columns.names(found)))
    if metric is None and len(names) > 1:
        raise questions.error_for_measures(columns, found)
    return table.find(words.pick(metric, names, table.source))[0]


def _read_long(columns: Columns) -> Layout:
    """Read a table that has a row for each observation."""
    table, spec = columns.table, columns.spec
    is_short = 2 * patterns.levels(columns.key) > len(table.cells)
    may_be_counts = spec.counts and bool(columns.system) and not columns.replication and is_short
    ask_if_systems_are_rows(columns)
    (column,) = columns.metric = columns.metric or columns.assign(
        [_choose_measure(columns, may_be_counts)]
    )
    if columns.system:
        names = table.joined_labels(columns.system, "system's name")
        numbers = table.labels(columns.replication[0]) if columns.replication else None
        values = table.rough_values(table.cells[:, column])
        table.skip_rows(trimming.summaries_of_systems(names, numbers, values), "summary")
    _note_reused_seeds(columns)
    holds_counts = may_be_counts and _holds_counts(columns, column)
    if not holds_counts:
        refuse_summaries(columns)
        questions.ask_if_runs_are_named(columns)
    # A column headed "iterations" may have been taken for the replications, and hold batch sizes.
    guessed = [] if spec.replication else columns.replication
    others = [] if holds_counts else columns.numeric + guessed
    not_measures = columns.named(words.SEED | words.DATE | words.REPLICATION | words.INDEX)
    measures = [c for c in others if c not in not_measures + guessed and table.names[c]]
    questions.skip_or_ask(columns)
    spans_files = not patterns.determines(columns.key, table.part)
    if spans_files and not (columns.system_is_named or columns.replication):
        (name,) = columns.names(columns.system)
        raise UnclearError(
            f"{table.source}: {quoted(name)} may name the systems, or each file may be one",
            {"if it does": {"system": (name,)}, "if each file is a system": {"ignore": (name,)}},
        )
    values, labels = columns.divide_by_per(table.numbers([column])), _replications(columns)
    unused_columns.check_groups(columns, values)
    unused_columns.check_units_and_statuses(columns)
    unused_columns.note_batch_sizes(columns, others)
    systems = [
        _system_data(columns, name, origin, rows, column, values[:, 0], labels)
        for name, origin, rows in _group_rows(columns, labels, holds_counts)
    ]
    kind = COUNTS if holds_counts else LONG if columns.system else BY_FILE
    if columns.metric_filter:
        return Layout(kind, systems, columns.metric_filter[0][1])
    return Layout(kind, systems, table.names[column], measures)


def _note_reused_seeds(columns: Columns) -> None:
    """Withhold the guarantee if seeds repeat together with their values.

    One seed for a whole study is harmless, and then the values differ.
    """
    table = columns.table
    for column in columns.named(words.SEED):
        runs = patterns.combined(columns.key, table.codes(column))
        values = table.codes(columns.metric[0])
        if not patterns.are_distinct(runs) and patterns.determines(runs, values):
            table.flaws.append(
                f"the seeds in {quoted(table.name(column))} repeat, with their values"
            )


def _holds_counts(columns: Columns, column: int) -> bool:
    """Return whether the column holds a count for each category."""
    table, values = columns.table, columns.table.numbers([column])[:, 0]
    if words.is_one_of(table.names[column], words.COUNT):
        for row in np.flatnonzero((values != np.round(values)) | (values < 0))[:1]:
            raise InputError(
                f"{table.locate(row, column)}: a count must be a whole number, 0 or more, "
                f"not {quoted(table.cells[row, column])}"
            )
        return True
    # Taking a cost or a percentage for a count would give a false guarantee.
    may_count = not table.names[column] or words.is_one_of(table.names[column], words.NUMBER)
    return may_count and patterns.are_distinct(columns.key) and numerals.are_counts(values)


def _group_rows(
    columns: Columns, labels: Floats | Cells | None, row_is_system: bool
) -> list[tuple[str, str, Ints]]:
    """Return each system's name, location and rows.

    "Base" and "base" are one system unless they share a replication.
    """
    table, key = columns.table, columns.key
    key = np.arange(len(key)) if row_is_system else key
    found = sorted(pd.Series(key).groupby(key).indices.values(), key=min)
    if not columns.system:
        return [(table.file(rows[0]).stem, table.file(rows[0]).source, rows) for rows in found]
    names, groups = (
        table.joined_labels(columns.system, "system's name"),
        dict[object, tuple[str, str, Ints]](),
    )
    for rows in found:
        name, location = names[rows[0]], table.locate(rows[0], columns.system[0])
        first, origin, earlier = groups.setdefault(words.folded(name), (name, location, rows))
        if first != name and labels is None:
            raise InputError(
                f"{location}: {name!r} and {first!r} differ in letter case or form only. "
                "Spell one system one way, or give two systems clearly different names"
            )
        if first != name and labels is not None and set(labels[rows]).isdisjoint(labels[earlier]):
            groups[words.folded(name)] = first, origin, np.union1d(earlier, rows)
            table.remarks.append(f"{name!r} as {first!r}")
        elif earlier is not rows:
            groups[location] = name, location, rows
    return list(groups.values())
