"""A table's columns, as they are given roles: first by the user, then by what only they can be."""

import re
from collections.abc import Iterable
from copy import copy

import numpy as np

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._base.prose import abridged
from msel._inputs import numerals, patterns, words
from msel._inputs.reader_options import Reading
from msel._inputs.table import Table, quoted

_LABELS = words.REPLICATION | words.SEED | words.INDEX
_FEW_WORDS = 8


class Columns:
    def __init__(self, table: Table, reading: Reading) -> None:
        self.table, self.reading = table, reading
        self.free = [c for c, name in enumerate(table.names) if name or any(table.cells[:, c])]
        self._choices: list[tuple[str, Table, Table]] = []  # by a column: rows before and after
        wanted: dict[int, list[str]] = {}
        for name, value in reading.where:
            wanted.setdefault(table.find(name)[0], []).append(value)
        for column, values in wanted.items():
            self._keep_rows(column, values)
            table.remarks.append(f"rows with {table.name(column)} = {' or '.join(values)}")
        self.system = self.claim(table.find(*reading.system))
        self.replication = self.claim(table.find(*filter(None, [reading.replication])))[:1]
        self.per = self.claim(table.find(*filter(None, [reading.per])))
        self.ignored = self.claim(table.find(*reading.ignore))
        self.skip(self.ignored, "ignored")
        self.overruled: list[int] = []  # in doubt, but the user has named every role
        self.claim(column for column, values in wanted.items() if len(values) == 1)
        self.texts = [column for column in self.free if table.holds_labels(column)]
        self.metric: list[int] = []
        self.picked: tuple[tuple[str, str], ...] = ()  # the metric, where it picks rows
        self._find_metric()
        if len(self.per) > 1 or set(self.per) & {*self.system, *self.replication, *self.ignored}:
            raise InputError(f"--per takes one column that has no other role, not {reading.per!r}")

    def claim(self, columns: Iterable[int]) -> list[int]:
        claimed = list(dict.fromkeys(columns))
        self.free = [column for column in self.free if column not in claimed]
        return claimed

    def skip(self, columns: Iterable[int], kind: str) -> None:
        self.table.note_skipped_columns(self.claim(columns), kind)

    def named(self, vocabulary: frozenset[str]) -> list[int]:
        return [c for c in self.free if words.is_one_of(self.table.names[c], vocabulary)]

    def names(self, columns: Iterable[int]) -> tuple[str, ...]:
        return tuple(map(self.table.name, columns))

    def described(self, column: int) -> str:
        """Its name and first levels, for a message."""
        levels = [level or "empty" for level in self.table.levels(column)]
        return f"{quoted(self.table.name(column))} ({abridged(levels)})"

    @property
    def numeric(self) -> list[int]:
        return [column for column in self.free if column not in self.texts]

    @property
    def system_is_named(self) -> bool:
        headings = (self.table.names[column] for column in self.system)
        return bool(self.reading.system) or any(words.is_one_of(x, words.SYSTEM) for x in headings)

    @property
    def key(self) -> Ints:
        """Tells the systems apart, or else the files."""
        return patterns.combined(*(list(map(self.table.codes, self.system)) or [self.table.part]))

    @property
    def runs(self) -> Ints:
        """Tells the replications of all systems apart."""
        return patterns.combined(self.key, *map(self.table.codes, self.replication))

    @property
    def is_fully_named(self) -> bool:
        """Whether the user has named every role, and that gives one value for each replication."""
        told = self.reading
        is_named = bool((told.system or not self.system) and told.replication and told.metric)
        return is_named and (told.average or patterns.are_distinct(self.runs))

    def _find_metric(self) -> None:
        """A column's name; or a value in a column, which keeps the rows that have it."""
        table, metric = self.table, self.reading.metric
        holders = [column for column in self.named(words.STATISTIC) if column in self.texts]
        if metric is not None:
            if any(words.are_alike(name, metric) for name in self.names(self.per)):
                raise InputError(f"--per and --metric both name {metric!r}")
            same = [c for c in self.free if words.are_alike(table.name(c), metric)]
            if same:
                self.metric = self.claim(table.find(metric))
                return
            holders += [
                c for c in self.texts if any(words.are_alike(x, metric) for x in table.levels(c))
            ]
        for column in self.claim(holders[:1]):
            names = list(dict.fromkeys(table.required_labels(column, "statistic's name")))
            self.picked = ((table.name(column), words.pick(metric, names, table.source)),)
            self._keep_rows(column, [self.picked[0][1]])

    def is_remark(self, column: int) -> bool:
        """Whether a column of text holds dates, notes or a name for each row."""
        name, levels = self.table.names[column], self.table.levels(column)
        filled, sample = np.count_nonzero(self.table.cells[:, column]), self.table.sample(column)
        if words.is_one_of(name, words.DATE) or all(words.DATED.search(str(x)) for x in sample):
            return True
        if words.is_one_of(name, words.STATUS) or any(map(words.is_unit, sample)):
            return False
        is_note = words.is_one_of(name, words.NOTE) and "" in levels
        return is_note or len(levels) - ("" in levels) > 0.75 * int(filled)

    def is_setting(self, column: int) -> bool:
        """Whether the experimenter set the column's levels, so that it is no output."""
        codes, runs = self.table.codes(column), self.runs
        splits_runs = bool(self.replication) and not patterns.are_distinct(runs)
        if splits_runs and patterns.are_distinct(runs, codes):
            return 2 * patterns.levels(codes) <= len(codes)
        return patterns.is_setting(codes, self.key) or patterns.is_designed(codes)

    def has_mixed_units(self, column: int) -> bool:
        levels = self.table.levels(column) if self.table.holds_text(column) else []
        return len(levels) > 1 and all(map(words.is_unit, levels))

    def is_status(self, column: int) -> bool:
        levels = self.table.levels(column)[:_FEW_WORDS]
        has_failure = any(words.is_one_of(level, words.FAILURE) for level in levels)
        return has_failure or words.is_one_of(self.table.names[column], words.EXIT_CODE)

    def is_word_list(self, column: int) -> bool:
        """A few words, such as the names of measures or of data sets, and no numbered items."""
        levels = self.table.levels(column) if column in self.texts else []
        return 0 < len(levels) <= _FEW_WORDS and not all(x[-1:].isdigit() for x in levels)

    def doubts(self) -> list[int]:
        """The free columns that might change the answer, were they pooled or dropped."""
        key, table, runs = self.key, self.table, self.runs
        return [c for c in self.free if table.codes(c).any() and self._matters(c, key, runs)]

    def _matters(self, column: int, key: Ints, runs: Ints) -> bool:
        table, name, codes = self.table, self.table.names[column], self.table.codes(column)
        is_text = column in self.texts
        if words.is_one_of(name, words.SEED | words.DATE) or (is_text and self.is_remark(column)):
            return False
        is_label = words.is_one_of(name, _LABELS)
        if patterns.determines(key, codes):  # it describes the systems, maybe as failed or in ms
            if is_label or words.is_one_of(name, words.SYSTEM | words.NOTE):
                return False
            levels = table.levels(column)
            if is_text:  # a phrase for each system is its description
                is_phrase = len(levels) == patterns.levels(key) and " " in "".join(levels)
                return not is_phrase or any(map(words.is_unit, levels))
            is_flag = len(levels) == 2 and not table.peek(np.array(levels, object)).all()
            return is_flag and not patterns.are_distinct(key)
        for labels in map(table.codes, self.replication):
            if not patterns.determines(runs, codes):  # it tells one replication's rows apart
                if self.reading.average:
                    return self.is_word_list(column) or self.is_status(column)
                return is_text or is_label or 2 * patterns.levels(codes) <= len(codes)
            if patterns.determines(labels, codes):
                return not (is_label or patterns.determines(codes, labels))
        if is_label and (self.replication or patterns.are_distinct(key, codes)):
            return False
        if is_text or 2 * patterns.levels(codes) > len(codes):
            return is_text
        values = table.peek(table.cells[:, self.metric[0]]) if self.metric else None
        return patterns.may_be_factor(codes, key, values)

    def divided(self, values: Floats) -> Floats:
        """Each row of values over its cell in the column that --per names, if any."""
        if not self.per:
            return values
        sizes, has_value = self.table.numbers(self.per), ~np.isnan(values).all(axis=1)
        for row in np.flatnonzero(has_value & ~(sizes[:, 0] > 0))[:1]:
            cell = self.table.cells[row, self.per[0]]
            raise InputError(
                f"{self.table.place(row, self.per[0])}: --per needs a number above 0, not "
                f"{quoted(cell) if cell != '' else 'an empty cell'}"
            )
        return values / sizes

    def _keep_rows(self, column: int, wanted: list[str]) -> None:
        before = copy(self.table)
        self.table.keep_where(column, wanted)
        self._choices.append((self.table.name(column), before, copy(self.table)))

    def removed_systems(self) -> dict[str, str]:
        """Those that a choice of rows has left with none, each with the column that chose."""

        def systems(table: Table) -> list[str]:
            if not self.system:
                return [table.parts[part].stem for part in np.unique(table.part) if table.parts]
            rows = np.unique(patterns.combined(*map(table.codes, self.system)), return_index=True)
            names = [table.labels(column)[rows[1]] for column in self.system]
            return [" ".join(parts) for parts in zip(*names, strict=True) if all(parts)]

        removed: dict[str, str] = {}
        for column, before, after in self._choices:
            kept = set(systems(after))
            removed |= {name: column for name in systems(before) if name not in kept}
        return removed

    def is_numbering(self, column: int) -> bool:
        """Whether its levels are 1, 2, 3, ... or 0, 1, 2, ..., in any order."""
        levels = np.unique(self.table.peek(self.table.cells[:, column]))
        return len(levels) > 1 and numerals.count_up(levels)

    def is_numbered(self, column: int) -> bool:
        """Return whether the column numbers its levels, as 1, 2, 3 or as job1, job2, job3."""
        if column in self.texts:
            return len({re.sub(r"\d+", "", level) for level in self.table.levels(column)}) == 1
        return self.is_numbering(column)

    def counts_rows(self, column: int) -> bool:
        cells = self.table.cells[:, column]  # the first few mostly settle it
        return all(numerals.count_up(self.table.peek(part)) for part in (cells[:10], cells))
