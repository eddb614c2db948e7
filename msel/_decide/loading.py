"""Loading users' data for `select`, `run` and `advise`: files, logs, DataFrames and mappings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from msel._base.errors import InputError
from msel._decide import samples, unequal_rows
from msel._decide.log import logged_run
from msel._decide.log.file_format import NOTE_COLUMN
from msel._decide.log.logged_run import LoggedRun
from msel._decide.request import SelectionRequest
from msel._decide.samples import Samples
from msel._inputs import reader_options
from msel._inputs.reader_options import NoMetricError, ReaderOptions

if TYPE_CHECKING:
    from msel._inputs.read import Observations


def _as_samples(table: "Observations") -> Samples:
    return Samples(
        dict(table.values.items()),
        table.counts,
        table.locate,
        list(table.notes),
        table.flaws,
        positions=table.positions,
        has_shared_instances=table.has_shared_instances,
        outputs=table.other_outputs() | ({table.metric: table.values} if table.metric else {}),
        metric=table.metric,
    )


def _joined(tables: Mapping[str, "Observations"]) -> Samples:
    """Combine the readings of one table for each of several outputs."""
    first = _as_samples(next(iter(tables.values())))
    read_as = {table.metric for table in tables.values()}
    others = {name: values for name, values in first.outputs.items() if name not in read_as}
    return replace(
        first,
        outputs={name: table.values for name, table in tables.items()} | others,
        notes=list(dict.fromkeys(note for table in tables.values() for note in table.notes)),
        flaws=list(dict.fromkeys(flaw for table in tables.values() for flaw in table.flaws)),
        metric=None,
    )


@dataclass(frozen=True)
class DataSource:
    """Users' data before they are read: either `files`, or `data` in memory.

    `logs` holds any runs' logs among them. `say` shows a summary of what was read; without it, the
    summary becomes a note if anything was skipped. `suggest` formats reader options as the user
    would type them, for an error that offers other readings.
    """

    data: Any
    files: Sequence[Path | str]
    logs: list[LoggedRun]
    say: Callable[[str], None] | None = None
    suggest: Callable[[ReaderOptions], str] = reader_options.as_keywords

    @classmethod
    def from_files(cls, files: Sequence[Path | str], **messages: Any) -> "DataSource":
        logs = (logged_run.from_file(Path(file)) for file in files)
        return cls(None, files, [log for log in logs if log], **messages)

    @classmethod
    def from_object(cls, data: Any) -> "DataSource":
        is_log = NOTE_COLUMN in list(getattr(data, "columns", ()))
        log = logged_run.from_notes("the DataFrame", data[NOTE_COLUMN]) if is_log else None
        return cls(data, (), [log] if log else [])

    @property
    def is_table(self) -> bool:
        return bool(self.files) or (hasattr(self.data, "columns") and hasattr(self.data, "iloc"))

    def load(self, request: SelectionRequest, options: ReaderOptions, **form: Any) -> Samples:
        """Read the observations. `form` holds the decimal mark, encoding and sheet of files."""
        if not self.is_table:
            return self._load_mapping(request, options)
        is_plain = len(self.files) == 1 and options.keys() <= {"metric"} and not any(form.values())
        metric, names = options.get("metric"), request.output_names
        if is_plain and self.logs and (logged := self.logs[0].samples(metric, names)):
            (data, summary), has_skipped = logged, False
        else:
            if self.logs and not names and (heading := self.logs[0].heading(metric)):
                options = options | {"metric": heading}
            table, data = self._load_table(request, options, form)
            summary, has_skipped = table.summary, table.has_skipped
            for log in self.logs:
                data = log.restore(data)
        if self.say:
            self.say(summary)
        elif has_skipped:
            data = replace(data, notes=[summary, *data.notes])
        return data

    def load_pilot(self, request: SelectionRequest, options: ReaderOptions, **form: Any) -> Samples:
        """Read a pilot. The run's metric is ignored if the pilot has one unnamed measure."""
        others = {name: value for name, value in options.items() if name != "metric"}
        try:
            pilot = self.load(request, options if self.is_table else others, **form)
        except NoMetricError:
            pilot = self.load(request, others, **form)
        if self.logs or request.paired or request.procedure.is_for_long_runs:
            return pilot
        return unequal_rows.checked(pilot, minimize=request.minimize, sets_own_sizes=False)

    def _load_mapping(self, request: SelectionRequest, options: ReaderOptions) -> Samples:
        if not hasattr(self.data, "items"):
            raise InputError(
                "data must be a pandas DataFrame, or a mapping of each system's name to its "
                f"observations, not a {type(self.data).__name__}"
            )
        for name in options.keys() - ({"metric"} if request.uses else set()):
            raise InputError(f"{name} says how to read a DataFrame, and a mapping has no columns")
        return samples.from_mapping(self.data, request)

    def _load_table(
        self, request: SelectionRequest, options: ReaderOptions, form: dict[str, Any]
    ) -> tuple["Observations", Samples]:
        from msel._inputs import frames, outputs, read  # pandas is slow to import

        reader, source = (
            (read.read_files, self.files) if self.files else (read.read_frame, self.data)
        )
        bound = partial(reader, source, **form, **request.reading)

        def read_one(**metric: str) -> "Observations":
            return reader_options.read_or_suggest(bound, options | metric, suggest)

        def suggest(suggested: ReaderOptions) -> str:
            """Leave out a metric that only stands for one of several outputs."""
            own = {"metric": options.get("metric")} if request.uses else {}
            return self.suggest(suggested | own)

        if request.uses:
            tables = outputs.read_outputs(read_one, request.output_names)
            table, data = next(iter(tables.values())), _joined(tables)
            table = replace(table, summary=outputs.summary(tables))
        else:
            data = _as_samples(table := read_one())
        if self.files:
            return table, data
        labels = frames.original_labels(self.data, list(table.values))  # which need not be text
        return table, data.renamed(dict(zip(table.values, labels, strict=True)))
