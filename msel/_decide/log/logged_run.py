"""A run's log as input to `select`, `advise` or a later run: its observations and its settings."""

import csv
import html
import json
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from msel._base import text
from msel._base.errors import InputError
from msel._base.prose import abridged, counted, listing
from msel._decide.log import file_format
from msel._decide.log.file_format import PILOT_FLAWS, VERSION_KEY, Contents, Key
from msel._decide.log.history import RESEEDED, History
from msel._decide.request import OPTION, PARAMETERS, arguments_of
from msel._decide.samples import Samples
from msel._problems.outputs import KEYS as GOAL_KEYS
from msel._rules import goals
from msel._rules.declaration import Procedure

_FOR_ANY_PROCEDURE = ("procedure", "pstar", "minimize", "crn", "seed", "warmup", "metric")
_FOR_ONE_METRIC = ("minimize", "delta", "sigma", "standard_mean", "option tolerance")
_NOTE = re.compile(r'\{"msel log".*\}')
_STANDS_FOR_AN_OBJECT = re.compile(r".* [0-9a-f]{16}")  # as an option's value


@dataclass(frozen=True)
class LoggedRun:
    """A log that was found among the input. `head` holds its settings and format version."""

    source: str
    head: dict[str, Any]
    contents: Contents | None = None  # None if another program has rewritten the file

    @property
    def history(self) -> History:
        rows = self.contents.rows if self.contents else {}
        calls = {key: row.note for key, row in rows.items() if row.note}
        return History(calls, self.head.get("added", []))

    @property
    def settings(self) -> dict[str, Any]:
        """The settings with which `select` gives the run's answer, without dropped systems."""
        settings, dropped = dict(self.head["settings"]), self.history.dropped
        if "budget" in settings and dropped:
            warmup = settings.get("warmup", 0)
            settings["budget"] -= sum(max(0, rows - warmup) for rows in dropped.values())
        if isinstance(sigma := settings.get("sigma"), dict):
            settings["sigma"] = {name: sigma[name] for name in sigma if name not in dropped}
        if self.contents and settings.keys().isdisjoint(("metric", *GOAL_KEYS)):
            settings["metric"] = self.contents.measures[0]
        return settings

    def samples(self, metric: str | None, names: Sequence[str] = ()) -> tuple[Samples, str] | None:
        """Return the observations and a summary, or None if the file must be read as a table.

        `names` are the outputs of objectives and limits, if there are any.
        """
        if (contents := self.contents) is None:
            return None
        try:
            wanted = names or [metric or self.settings["metric"]]
            outputs = {name: contents.values(name) for name in wanted}
        except (InputError, KeyError):
            return None
        found, headings = outputs[wanted[0]], set(map(file_format.heading, wanted))
        outputs |= {name: each for name, each in contents.outputs().items() if name not in headings}
        dropped, systems = self.history.dropped, self.settings["systems"]
        values = {label: list[float]() for label in systems if label not in dropped}
        for label, own in values.items():
            while (key := (label, len(own))) in found:
                own.append(found[key])
        kept = sum(map(len, values.values()))
        later = sum(label in values for label, _ in found) - kept
        skipped = ["a last line that is cut short"] * contents.is_cut_short
        skipped += [f"{counted(later, 'row')} after an unfinished call"] * bool(later)
        skipped += [f"{label}, which failed" for label in dropped]
        shown = listing(map(repr, dict.fromkeys(wanted)))
        summary = (
            f"Read {self.source} (a run's log, values from {shown}): "
            f"{counted(len(values), 'system')} ({abridged(list(values), 8)}), "
            f"{counted(kept, 'observation')}."
        ) + f" Skipped: {'; '.join(skipped)}." * bool(skipped)
        samples = Samples(
            {label: np.array(own, float) for label, own in values.items()},
            locate=lambda label, index: f"{self.source}, line {contents.rows[label, index].line}",
            outputs={
                name: {s: np.array([each[s, n] for n in range(len(x))]) for s, x in values.items()}
                for name, each in outputs.items()
            },
            metric=None if names else wanted[0],
        )
        return self._with_pilot(samples), summary

    def _with_pilot(self, samples: Samples) -> Samples:
        flaws = [*samples.flaws, *self.settings.get(PILOT_FLAWS, ())]
        return replace(
            samples, flaws=flaws, has_pilot=samples.has_pilot or "pilot" in self.settings
        )

    def heading(self, metric: str | None) -> str | None:
        """Return how the file spells this metric, or by default the one that the run named."""
        metric = metric or self.head["settings"].get("metric")
        return metric and file_format.escaped(metric, self.head[VERSION_KEY])

    def restore(self, table: Samples) -> Samples:
        """Give samples that were read as an ordinary table the log's names and flaws."""
        version = self.head[VERSION_KEY]
        labels = {file_format.escaped(label, version): label for label in self.settings["systems"]}
        samples = self._with_pilot(table.renamed(labels))
        # Without the log's own rows, nothing says whether the reseeded calls are among those used.
        return replace(samples, flaws=[*samples.flaws, *[RESEEDED] * ("reseeds" in self.head)])

    def other_outputs(self, metric: str | None) -> dict[Key, dict[str, str]]:
        """Return each call's outputs other than the compared one, by heading."""
        if (contents := self.contents) is None:
            return {}
        wanted = (metric or self.settings.get("metric", "")).lower()
        return {
            key: {
                m: c
                for m, c in zip(contents.measures, row.cells, strict=True)
                if m.lower() != wanted
            }
            for key, row in contents.rows.items()
        }


def from_notes(source: str, notes: Iterable[object]) -> LoggedRun | None:
    """Recognise a log by the cells of its last column."""
    head: dict[str, Any] = {}
    for note in notes:
        with suppress(ValueError, TypeError):
            head |= json.loads(note) if isinstance(note, str) else {}
    return LoggedRun(source, head) if {VERSION_KEY, "settings"} <= head.keys() else None


def from_file(path: Path) -> LoggedRun | None:
    """Return the file's run, or None if it is no log. Unreadable files are reported later."""
    with suppress(InputError, OSError, csv.Error):
        if path.is_file() and (contents := file_format.read(path)).rows:
            return LoggedRun(str(path), contents.head, contents)
    with suppress(InputError, OSError, zipfile.BadZipFile):
        return from_notes(str(path), _NOTE.findall(_text_of_rewritten_log(path)))
    return None


def _text_of_rewritten_log(path: Path) -> str:
    """Return the text of a log that another program has saved, or "" if the file is no log."""
    if not path.is_file():
        return ""
    if zipfile.is_zipfile(path):  # a workbook, whose texts are in its XML files
        with zipfile.ZipFile(path) as book:
            names = [name for name in book.namelist() if name.endswith(".xml")]
            text.check_size(sum(book.getinfo(name).file_size for name in names), f"{path} holds")
            parts = [part for part in map(book.read, names) if VERSION_KEY.encode() in part]
        return html.unescape(b"".join(parts).decode(errors="replace").replace("<", "\n"))
    with path.open("rb") as file:
        if VERSION_KEY.encode() not in file.read(2**16).replace(b"\0", b""):  # in any encoding
            return ""
    return text.read_text(path)[0].replace('""', '"')


@dataclass(frozen=True)
class Completed:
    """A command's settings, after logs have supplied those that it left out."""

    settings: dict[str, Any]
    supplied: dict[str, Any]
    notes: list[str]


def _applicable(logged: Mapping[str, Any], procedure: Procedure | None) -> list[str]:
    """List the logged settings that this procedure can take."""
    if procedure is None:
        return [name for name in logged if name in ("minimize", "crn", "metric")]
    options = [name for name in logged if name.startswith(OPTION)]
    kind = "subject_to" if "subject_to" in logged else "objectives"
    goal = GOAL_KEYS if kind in goals.kinds_of(procedure) or procedure.with_limits else ()
    if procedure.name == logged["procedure"]:
        plain = [n for n in options if not _STANDS_FOR_AN_OBJECT.fullmatch(str(logged[n]))]
        return [n for n in logged if n in (*_FOR_ANY_PROCEDURE, *PARAMETERS, "n", *plain, *goal)]
    taken = [n for n in PARAMETERS if n.removesuffix("_mean") in arguments_of(procedure)]
    return [name for name in logged if name in (*_FOR_ANY_PROCEDURE, *taken, *goal)]


def _shown(value: object) -> str:
    return "not given" if value is None else json.dumps(value, ensure_ascii=False, default=str)


def _complete_from(
    run: LoggedRun, given: Mapping[str, Any], procedure: Procedure | None
) -> tuple[dict[str, Any], list[str]]:
    """Return the settings that this log supplies, and notes on given ones that differ from it."""
    logged, notes = run.settings, list[str]()
    names = _applicable(logged, procedure)
    if given.get("objectives"):
        names = [name for name in names if name not in ("metric", "minimize")]
    elif "metric" in given:
        names = [name for name in names if name != "objectives"]
    if limits := "subject_to" not in (*names, *given) and logged.get("subject_to"):
        notes.append(
            f"The run in {run.source} had limits, which do not apply here: {listing(limits)}."
        )
    metric = logged.get("metric")
    if metric and str(given.get("metric", metric)).lower() != metric.lower():
        names = [name for name in names if name not in _FOR_ONE_METRIC]
        notes.append(
            f"The run in {run.source} compared {metric!r}, so its direction and units do not apply "
            f"to {given['metric']!r}. Here {'smaller' if given.get('minimize') else 'larger'} "
            "is better."
        )
    compared = [*names, *({"warmup", "n0"} - logged.keys())]
    if changes := [
        f"{name} was {_shown(logged.get(name))} and is now {_shown(given[name])}"
        for name in given
        if name in compared and name != "metric" and given[name] != logged.get(name)
    ]:
        notes.append(f"This differs from the run in {run.source}: {'; '.join(changes)}.")
    options = procedure.options.items() if procedure else ()
    defaults = {OPTION + name: _shown(option.default) for name, option in options}
    wanted = [n for n in names if n not in given and defaults.get(n) != _shown(logged[n])]
    return {name: logged[name] for name in wanted}, notes


def complete(
    given: Mapping[str, Any],
    runs: Sequence[LoggedRun],
    find_procedure: Callable[[Any], Procedure] | None = None,
) -> Completed:
    """Fill in from the logs the settings that are missing from `given`.

    Without `find_procedure`, logs supply only what describes the data: the metric, its direction
    and `crn`.
    """
    supplied: dict[str, Any] = {}
    notes: list[str] = []
    for run in runs:
        own, procedure, ran = dict(given), None, run.settings["procedure"]
        if find_procedure:
            procedure = find_procedure(given.get("procedure", ran))
            if procedure.under_crn == ran and run.settings["crn"]:
                procedure = find_procedure(ran)
            own |= {"procedure": procedure.name} if "procedure" in given else {}
        found, differences = _complete_from(run, own, procedure)
        notes += differences
        for name, value in found.items():
            if _shown(supplied.setdefault(name, value)) != _shown(value):
                raise InputError(
                    f"{listing(each.source for each in runs)} are logs of runs that differ in "
                    f"{name}: {_shown(supplied[name])} or {_shown(value)}"
                )
    return Completed({**supplied, **given}, supplied, notes)


def complete_keywords(keywords: dict[str, Any], runs: Sequence[LoggedRun]) -> list[str]:
    """Fill in the direction and `crn` of a Python call from its data's log. Returns notes on it."""
    names = ("minimize", "crn", "metric", *GOAL_KEYS)
    completed = complete({n: keywords[n] for n in names if keywords.get(n) is not None}, runs)
    taken = {name: True for name in names[:2] if completed.supplied.get(name)}
    keywords |= taken
    listed = ", ".join(f"{name}=True" for name in taken)
    return [*completed.notes, *[f"Settings from the log: {listed}."] * bool(taken)]
