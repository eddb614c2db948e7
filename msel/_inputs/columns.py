"""The roles of a table's columns: system, replication, metric, and so on."""

import re
from collections.abc import Iterable
from copy import copy

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._base.prose import abridged
from msel._inputs import numerals, patterns, words
from msel._inputs.reader_options import TableSpec
from msel._inputs.table import Table, quoted

_LABELS = words.REPLICATION | words.SEED | words.INDEX
_FEW_WORDS = 8


class Columns:
    """A table with the roles assigned so far, each as a list of column indices.

    The constructor applies the user's row filters and roles. `roles.guess_roles` adds others.
    """

    def __init__(self, table: Table, spec: TableSpec) -> None:
        self.table, self.spec = table, spec
        self.unassigned = [
            c for c, name in enumerate(table.names) if name or any(table.cells[:, c])
        ]
        self._filters: list[tuple[str, Table, Table]] = []  # column, table before, table after
        requested: dict[int, list[str]] = {}
        for name, value in spec.where:
            requested.setdefault(table.find(name)[0], []).append(value)
        for column, values in requested.items():
            self._keep_rows(column, values)
            table.remarks.append(f"rows with {table.name(column)} = {' or '.join(values)}")
        self.system = self.assign(table.find(*spec.system))
        self.replication = self.assign(table.find(*filter(None, [spec.replication])))[:1]
        self.per = self.assign(table.find(*filter(None, [spec.per])))
        self.ignored = self.assign(table.find(*spec.ignore))
        self.skip(self.ignored, "ignored")
        self.not_asked_about: list[int] = []  # ambiguous, but the user named every role
        self.assign(column for column, values in requested.items() if len(values) == 1)
        self.texts = [column for column in self.unassigned if table.holds_labels(column)]
        self.metric: list[int] = []
        self.metric_filter: tuple[
            tuple[str, str], ...
        ] = ()  # (column, value), if --metric is a value
        self._find_metric()
        for name in spec.outputs if self.metric else ():  # each is read in turn, and so not skipped
            self.assign([c for c in self.numeric if words.are_alike(table.name(c), name)])
        if len(self.per) > 1 or set(self.per) & {*self.system, *self.replication, *self.ignored}:
            raise InputError(f"--per takes one column that has no other role, not {spec.per!r}")

    def assign(self, columns: Iterable[int]) -> list[int]:
        """Remove columns from `unassigned`, and return them without duplicates."""
        assigned = list(dict.fromkeys(columns))
        self.unassigned = [column for column in self.unassigned if column not in assigned]
        return assigned

    def skip(self, columns: Iterable[int], kind: str) -> None:
        """Leave columns out, and record them for the summary line as columns of this `kind`."""
        self.table.note_skipped_columns(self.assign(columns), kind)

    def named(self, vocabulary: frozenset[str]) -> list[int]:
        """Return the unassigned columns whose heading is in the vocabulary."""
        return [c for c in self.unassigned if words.is_one_of(self.table.names[c], vocabulary)]

    def names(self, columns: Iterable[int]) -> tuple[str, ...]:
        return tuple(map(self.table.name, columns))

    def unique_texts(self) -> list[int]:
        """Return the unassigned text columns in which every row differs."""
        texts = [column for column in self.unassigned if column in self.texts]
        return [column for column in texts if patterns.are_distinct(self.table.codes(column))]

    def describe(self, column: int) -> str:
        """Return a column's name and first levels, for a message."""
        levels = [level or "empty" for level in self.table.levels(column)]
        return f"{quoted(self.table.name(column))} ({abridged(levels)})"

    @property
    def numeric(self) -> list[int]:
        """The unassigned columns of numbers."""
        return [column for column in self.unassigned if column not in self.texts]

    @property
    def system_is_named(self) -> bool:
        """Whether the user or a familiar heading says which column holds the systems."""
        headings = (self.table.names[column] for column in self.system)
        return bool(self.spec.system) or any(words.is_one_of(x, words.SYSTEM) for x in headings)

    @property
    def key(self) -> Ints:
        """A code for each row's system, or for its file if no column holds the systems."""
        return patterns.combined(*(list(map(self.table.codes, self.system)) or [self.table.part]))

    @property
    def runs(self) -> Ints:
        """A code for each row's combination of system and replication."""
        return patterns.combined(self.key, *map(self.table.codes, self.replication))

    @property
    def is_fully_named(self) -> bool:
        """Whether the user named every role, and each replication then has one value."""
        spec = self.spec
        is_named = bool((spec.system or not self.system) and spec.replication and spec.metric)
        return is_named and (spec.average or patterns.are_distinct(self.runs))

    def _find_metric(self) -> None:
        """Find the metric as a heading, or as a value in a column that then filters the rows."""
        table, metric = self.table, self.spec.metric
        holders = [column for column in self.named(words.STATISTIC) if column in self.texts]
        if metric is not None:
            if any(words.are_alike(name, metric) for name in self.names(self.per)):
                raise InputError(f"--per and --metric both name {metric!r}")
            same = [c for c in self.unassigned if words.are_alike(table.name(c), metric)]
            if same:
                self.metric = self.assign(table.find(metric))
                return
            holders += [
                c for c in self.texts if any(words.are_alike(x, metric) for x in table.levels(c))
            ]
        for column in self.assign(holders[:1]):
            names = list(dict.fromkeys(table.required_labels(column, "statistic's name")))
            self.metric_filter = ((table.name(column), words.pick(metric, names, table.source)),)
            self._keep_rows(column, [self.metric_filter[0][1]])

    def is_remark(self, column: int) -> bool:
        """Return whether a text column holds dates, notes or a name for each row."""
        name, levels = self.table.names[column], self.table.levels(column)
        filled, sample = np.count_nonzero(self.table.cells[:, column]), self.table.sample(column)
        if words.is_one_of(name, words.DATE) or all(words.DATED.search(str(x)) for x in sample):
            return True
        if words.is_one_of(name, words.STATUS) or any(map(words.is_unit, sample)):
            return False
        is_note = words.is_one_of(name, words.NOTE) and "" in levels
        return is_note or len(levels) - ("" in levels) > 0.75 * int(filled)

    def is_setting(self, column: int) -> bool:
        """Return whether the column looks set by the experimenter rather than measured."""
        codes, runs = self.table.codes(column), self.runs
        splits_runs = bool(self.replication) and not patterns.are_distinct(runs)
        if splits_runs and patterns.are_distinct(runs, codes):
            return 2 * patterns.levels(codes) <= len(codes)
        return patterns.is_setting(codes, self.key) or patterns.is_surely_loop_order(codes)

    def has_mixed_units(self, column: int) -> bool:
        levels = self.table.levels(column) if self.table.holds_text(column) else []
        return len(levels) > 1 and all(map(words.is_unit, levels))

    def is_status(self, column: int) -> bool:
        """Return whether the column holds exit codes or words for failure."""
        levels = self.table.levels(column)[:_FEW_WORDS]
        has_failure = any(words.is_one_of(level, words.FAILURE) for level in levels)
        return has_failure or words.is_one_of(self.table.names[column], words.EXIT_CODE)

    def has_few_words(self, column: int) -> bool:
        """Return whether the column holds a few unnumbered words, such as names of measures."""
        levels = self.table.levels(column) if column in self.texts else []
        return 0 < len(levels) <= _FEW_WORDS and not all(x[-1:].isdigit() for x in levels)

    def ambiguous(self) -> list[int]:
        """Return the unassigned columns that could change the answer if they were ignored."""
        key, table, runs = self.key, self.table, self.runs
        return [
            c for c in self.unassigned if table.codes(c).any() and self._is_ambiguous(c, key, runs)
        ]

    def _is_ambiguous(self, column: int, key: Ints, runs: Ints) -> bool:
        table, name, codes = self.table, self.table.names[column], self.table.codes(column)
        is_text = column in self.texts
        if words.is_one_of(name, words.SEED | words.DATE) or (is_text and self.is_remark(column)):
            return False
        is_label = words.is_one_of(name, _LABELS)
        if patterns.determines(key, codes):  # constant within each system: maybe a status or a unit
            if is_label or words.is_one_of(name, words.SYSTEM | words.NOTE):
                return False
            levels = table.levels(column)
            if is_text:  # a phrase for each system is its description
                is_phrase = len(levels) == patterns.levels(key) and " " in "".join(levels)
                return not is_phrase or any(map(words.is_unit, levels))
            is_flag = len(levels) == 2 and not table.rough_values(np.array(levels, object)).all()
            return is_flag and not patterns.are_distinct(key)
        for labels in map(table.codes, self.replication):
            if not patterns.determines(runs, codes):  # it varies within a replication
                if self.spec.average:
                    return self.has_few_words(column) or self.is_status(column)
                return is_text or is_label or 2 * patterns.levels(codes) <= len(codes)
            if patterns.determines(labels, codes):
                return not (is_label or patterns.determines(codes, labels))
        if is_label and (self.replication or patterns.are_distinct(key, codes)):
            return False
        if is_text or 2 * patterns.levels(codes) > len(codes):
            return is_text
        values = table.rough_values(table.cells[:, self.metric[0]]) if self.metric else None
        return patterns.may_be_factor(codes, key, values)

    def divide_by_per(self, values: Floats) -> Floats:
        """Divide each row of values by its cell in the --per column, if there is one."""
        if not self.per:
            return values
        sizes, has_value = self.table.numbers(self.per), ~np.isnan(values).all(axis=1)
        for row in np.flatnonzero(has_value & ~(sizes[:, 0] > 0))[:1]:
            cell = self.table.cells[row, self.per[0]]
            raise InputError(
                f"{self.table.locate(row, self.per[0])}: --per needs a number above 0, not "
                f"{quoted(cell) if cell != '' else 'an empty cell'}"
            )
        return values / sizes

    def _keep_rows(self, column: int, requested: list[str]) -> None:
        before = copy(self.table)
        self.table.keep_where(column, requested)
        self._filters.append((self.table.name(column), before, copy(self.table)))

    def removed_systems(self) -> dict[str, str]:
        """Return the systems that a row filter removed, each with the filter's column."""

        def systems(table: Table) -> list[str]:
            if not self.system:
                return [table.parts[part].stem for part in np.unique(table.part) if table.parts]
            rows = np.unique(patterns.combined(*map(table.codes, self.system)), return_index=True)
            names = [table.labels(column)[rows[1]] for column in self.system]
            return [" ".join(parts) for parts in zip(*names, strict=True) if all(parts)]

        removed: dict[str, str] = {}
        for column, before, after in self._filters:
            kept = set(systems(after))
            removed |= {name: column for name in systems(before) if name not in kept}
        return removed

    def is_consecutive_numbers(self, column: int) -> bool:
        """Return whether the levels are 1, 2, 3, ... or 0, 1, 2, ..., in any order."""
        levels = np.unique(self.table.rough_values(self.table.cells[:, column]))
        return len(levels) > 1 and numerals.counts_up(levels)

    def is_numbered(self, column: int) -> bool:
        """Return whether the column numbers its levels, as 1, 2, 3 or as job1, job2, job3."""
        if column in self.texts:
            return len({re.sub(r"\d+", "", level) for level in self.table.levels(column)}) == 1
        return self.is_consecutive_numbers(column)

    def counts_rows(self, column: int) -> bool:
        """Return whether the column numbers the rows in order, from 0 or 1."""
        cells = self.table.cells[:, column]  # the first ten usually decide, and are quick
        return all(
            numerals.counts_up(self.table.rough_values(part)) for part in (cells[:10], cells)
        )
