"""From a table whose replications run down the page to its systems: long, wide, or counts."""

import numpy as np
import pandas as pd

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._inputs import numerals, patterns, questions, trimming, unused_columns, words
from msel._inputs.columns import Columns
from msel._inputs.numerals import Cells
from msel._inputs.reader_options import IN_COLUMNS, NoMetricError, Reading, UnclearError
from msel._inputs.roles import guess_roles
from msel._inputs.series import BY_FILE, COUNTS, LONG, WIDE, Layout, Series
from msel._inputs.systems_in_rows import ask_if_across, read_across, refuse_summaries
from msel._inputs.table import Table, quoted


def read_layout(table: Table, reading: Reading, *, by_file: bool) -> Layout:
    """With `by_file`, a table that names no systems may hold one for each of its files."""
    if len(table.cells) == 0:
        raise InputError(f"{table.source} has no observations")
    columns = Columns(table, reading)
    layout = _read(columns, by_file=by_file)
    if layout.kind == COUNTS and (reading.average or reading.per):
        raise InputError(f"{table.source} holds category counts: drop --average and --per")
    table.removed = {} if layout.kind == WIDE else columns.removed_systems()
    return layout


def _read(columns: Columns, *, by_file: bool) -> Layout:
    table, reading = columns.table, columns.reading
    for column in columns.claim(c for c in columns.free if table.names[c] == table.exit_codes):
        if failed := np.count_nonzero(table.labels(column) != "0"):
            table.flaws.append(f"{failed:,} runs failed (--where {table.exit_codes}=0 omits them)")
    if layout := read_across(columns):
        return layout
    guess_roles(columns)
    for column in columns.replication:
        table.skip_rows(trimming.summary_labels(table.labels(column)), "summary")
        if words.FOLD.search(table.names[column]):
            table.flaws.append(words.FOLDS_OVERLAP)
    if len(table.cells) == 0 or not (columns.free or columns.metric):
        raise InputError(f"{table.source} has no observations")
    has_one_measure = bool(columns.metric) or len(columns.numeric) == 1
    if columns.system or (by_file and has_one_measure and not reading.systems_in):
        return _read_long(columns)
    return _read_wide(columns)


def _series(
    columns: Columns,
    name: str,
    origin: str,
    rows: Ints,
    column: int,
    values: Floats,
    labels: Floats | Cells | None,
) -> Series:
    places = np.broadcast_to(column, rows.shape)
    own = None if labels is None else labels[rows]
    labelled_by = next(iter(columns.replication), None)
    return Series(name, origin, values[rows], columns.table, rows, places, own, labelled_by)


def _replications(columns: Columns) -> Floats | Cells | None:
    """Numbers, which set the order; or labels and seeds, which keep the file's order."""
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
    table, metric = columns.table, columns.reading.metric
    texts = [c for c in columns.free if c in columns.texts or not any(table.cells[:, c])]
    remarks = columns.named(words.REMARK)
    doubts = columns.doubts() if metric or columns.texts else []
    dates = [c for c in texts if c in columns.texts and words.DATED.search(table.levels(c)[0])]
    columns.skip([c for c in texts if c in remarks + dates and c not in doubts], "remark")
    if metric is not None and not columns.picked:
        if not doubts or not columns.metric:
            ask_if_across(columns)
            labels = [c for c in columns.texts if patterns.are_distinct(table.codes(c))]
            if columns.metric and (labels := [c for c in labels if c in columns.free]):
                raise InputError(
                    f"{table.source} has one row for each {columns.described(labels[0])}. If these "
                    "are the systems, it holds only summaries: export a value for each "
                    "replication. If not, name the column of systems with --system"
                )
            raise NoMetricError(
                f"{table.source} has a column per system, so there is no metric {metric!r} to "
                "pick. Leave it out, or name the column of systems with --system"
            )
        raise questions.about(columns, doubts)
    for column in columns.free:
        if not table.names[column] and not table.headerless and column not in columns.texts:
            table.refuse_unnamed(column)
    doubts = [c for c in doubts if c in columns.texts]
    numbers = pd.DataFrame({c: table.peek(table.cells[:2000, c]) for c in columns.numeric})
    if not columns.reading.systems_in:
        doubts += [c for c, each in numbers.items() if patterns.is_unlike_systems(each, numbers)]
        ordered = [c for c, each in numbers.items() if patterns.is_sequence(each.to_numpy())]
        doubts += ordered if len(ordered) < numbers.shape[1] - 1 else []
    if doubts:
        is_set = any(
            c in columns.texts or (len(table.cells) > 7 and patterns.is_arranged(table.codes(c)))
            for c in doubts
        )
        raise questions.about(columns, sorted(set(doubts)), None if is_set else IN_COLUMNS)
    for column in set(columns.free).intersection(columns.texts):
        ask_if_across(columns)
        raise UnclearError(
            f"{table.place(0, column)}: {quoted(table.cells[0, column])} is not a number",
            {"to leave this column out": {"ignore": (table.name(column),)}},
        )


def _doubt_one_measure(columns: Columns, values: Floats) -> None:
    if columns.reading.systems_in:
        return
    if pair := patterns.unlike_measures(values[:2000]):
        small, large = map(quoted, columns.names(columns.free[place] for place in pair))
        columns.table.flaws.append(
            f"the columns {small} and {large} differ in kind and by orders of magnitude, so they "
            "may be settings or different measures (if they are systems, say --systems-in columns)"
        )


def _read_wide(columns: Columns) -> Layout:
    table = columns.table
    has_new_numbers = any(patterns.are_distinct(table.codes(c)) for c in columns.replication)
    names = columns.names(columns.numeric)
    if table.parts and names and not (has_new_numbers or columns.reading.systems_in):
        raise UnclearError(
            f"{table.source} have the same columns. If these are systems, say so. If each file is "
            f"a system, pick one with --metric: {', '.join(names)}",
            IN_COLUMNS | {"if each file is a system": {"metric": names[-1]}},
        )
    _check_wide(columns)
    if not columns.free:
        raise InputError(f"{table.source} has no column of observations")
    values = table.numbers(columns.free)
    extra = trimming.summary_columns(list(columns.names(columns.free)), values)
    columns.skip([columns.free[position] for position in extra], "summary")
    values, closing = np.delete(values, extra, axis=1), list[int]()
    for rows in pd.Series(table.part).groupby(table.part).indices.values():
        if not any(table.cells[rows[-1], columns.replication] != ""):
            closing += rows[len(rows) - trimming.unlabelled_summary_rows(values[rows]) :].tolist()
    table.skip_rows(closing, "unlabelled mean, total or deviation")
    values, labels = columns.divided(np.delete(values, closing, axis=0)), _replications(columns)
    unused_columns.check_groups(columns, values)
    _doubt_one_measure(columns, values)
    systems = [
        _series(
            columns, table.name(c), table.heading_place(c), np.arange(len(values)), c, own, labels
        )
        for c, own in zip(columns.free, values.T, strict=True)
    ]
    is_tally = columns.reading.counts and labels is None and len(values) == 1 < len(systems)
    kind = COUNTS if is_tally and numerals.are_counts(values) else WIDE
    return Layout(kind, systems, dict(columns.picked).popitem()[1] if columns.picked else None)


def _measure(columns: Columns, may_be_tally: bool) -> int:
    """The one column of numbers that is neither constant nor a likely setting."""
    table, tallies = columns.table, columns.named(words.COUNT)
    if may_be_tally and len(tallies) == 1:
        return tallies[0]
    labels = columns.named(words.SEED | words.DATE | words.REPLICATION)
    found = [c for c in columns.numeric if c not in labels]
    found = [c for c in found if table.names[c] or all(table.cells[:, c] != "")] or columns.free
    found = [c for c in found if table.codes(c).any() or len(table.cells) < 4] or found
    if len(found) > 1:
        refuse_summaries(columns)
        doubts = columns.doubts()
        if columns.reading.average:  # a count of each replication's rows
            within = [c for c in found if patterns.are_distinct(columns.runs, table.codes(c))]
            doubts += filter(columns.is_numbering, within)
        found = [c for c in found if c not in doubts] or found
    metric = None if columns.picked else columns.reading.metric
    names = list(dict.fromkeys(columns.names(found)))
    if metric is None and len(names) > 1:
        raise questions.about_measures(columns, found)
    return table.find(words.pick(metric, names, table.source))[0]


def _read_long(columns: Columns) -> Layout:
    table, reading = columns.table, columns.reading
    is_short = 2 * patterns.levels(columns.key) > len(table.cells)
    may_be_tally = reading.counts and bool(columns.system) and not columns.replication and is_short
    ask_if_across(columns)
    (column,) = columns.metric = columns.metric or columns.claim([_measure(columns, may_be_tally)])
    if columns.system:
        names = table.joined_labels(columns.system, "system's name")
        numbers = table.labels(columns.replication[0]) if columns.replication else None
        values = table.peek(table.cells[:, column])
        table.skip_rows(trimming.summaries_of_systems(names, numbers, values), "summary")
    _note_reused_seeds(columns)
    is_tally = may_be_tally and _is_tally(columns, column)
    if not is_tally:
        refuse_summaries(columns)
        questions.ask_if_runs_are_named(columns)
    # A column headed "iterations" may have been taken for the replications, and hold batch sizes.
    guessed = [] if reading.replication else columns.replication
    others = [] if is_tally else columns.numeric + guessed
    questions.skip_or_ask(columns)
    spans_files = not patterns.determines(columns.key, table.part)
    if spans_files and not (columns.system_is_named or columns.replication):
        (name,) = columns.names(columns.system)
        raise UnclearError(
            f"{table.source}: {quoted(name)} may name the systems, or each file may be one",
            {"if it does": {"system": (name,)}, "if each file is a system": {"ignore": (name,)}},
        )
    values, labels = columns.divided(table.numbers([column])), _replications(columns)
    unused_columns.check_groups(columns, values)
    unused_columns.check_overruled(columns)
    unused_columns.note_batch_sizes(columns, others)
    systems = [
        _series(columns, name, origin, rows, column, values[:, 0], labels)
        for name, origin, rows in _group(columns, labels, is_tally)
    ]
    kind = COUNTS if is_tally else LONG if columns.system else BY_FILE
    return Layout(kind, systems, columns.picked[0][1] if columns.picked else table.names[column])


def _note_reused_seeds(columns: Columns) -> None:
    """One seed for a whole study is harmless: it is reused only if the values repeat with it."""
    table = columns.table
    for column in columns.named(words.SEED):
        runs = patterns.combined(columns.key, table.codes(column))
        values = table.codes(columns.metric[0])
        if not patterns.are_distinct(runs) and patterns.determines(runs, values):
            table.flaws.append(
                f"the seeds in {quoted(table.name(column))} repeat, with their values"
            )


def _is_tally(columns: Columns, column: int) -> bool:
    table, values = columns.table, columns.table.numbers([column])[:, 0]
    if words.is_one_of(table.names[column], words.COUNT):
        for row in np.flatnonzero((values != np.round(values)) | (values < 0))[:1]:
            raise InputError(
                f"{table.place(row, column)}: a count must be a whole number, 0 or more, "
                f"not {quoted(table.cells[row, column])}"
            )
        return True
    # A cost or a percentage is no count, and taken for one it would earn a false guarantee.
    may_count = not table.names[column] or words.is_one_of(table.names[column], words.NUMBER)
    return may_count and patterns.are_distinct(columns.key) and numerals.are_counts(values)


def _group(
    columns: Columns, labels: Floats | Cells | None, singly: bool
) -> list[tuple[str, str, Ints]]:
    """Each system's name, place and rows. "Base" and "base" are one unless they share a label."""
    table, key = columns.table, columns.key
    key = np.arange(len(key)) if singly else key
    found = sorted(pd.Series(key).groupby(key).indices.values(), key=min)
    if not columns.system:
        return [(table.file(rows[0]).stem, table.file(rows[0]).source, rows) for rows in found]
    names, groups = (
        table.joined_labels(columns.system, "system's name"),
        dict[object, tuple[str, str, Ints]](),
    )
    for rows in found:
        name, place = names[rows[0]], table.place(rows[0], columns.system[0])
        first, origin, earlier = groups.setdefault(words.folded(name), (name, place, rows))
        if first != name and labels is None:
            raise InputError(
                f"{place}: {name!r} and {first!r} differ in letter case or form only. "
                "Spell one system one way, or give two systems clearly different names"
            )
        if first != name and labels is not None and set(labels[rows]).isdisjoint(labels[earlier]):
            groups[words.folded(name)] = first, origin, np.union1d(earlier, rows)
            table.remarks.append(f"{name!r} as {first!r}")
        elif earlier is not rows:
            groups[place] = name, place, rows
    return list(groups.values())
