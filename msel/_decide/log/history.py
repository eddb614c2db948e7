"""What happened in a run that bears on its answer: failed calls, and systems that were added."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from msel._base.prose import counted, listing
from msel._decide.log.file_format import Key
from msel._decide.result import Selection

RESEEDED = "failed calls were replaced, so the means describe only the calls that succeed"


@dataclass
class History:
    # For each call that failed at least once: "retries", "reseeds", and "failed" if it was final.
    calls: dict[Key, dict[str, Any]] = field(default_factory=dict)
    added: list[str] = field(default_factory=list)

    @property
    def dropped(self) -> dict[str, int]:
        """The replication, from 0, at which each dropped system failed."""
        return {label: n for (label, n), note in sorted(self.calls.items()) if "failed" in note}

    @property
    def has_reseeds(self) -> bool:
        return any("reseeds" in note for note in self.calls.values())

    def _count(self, what: str, used: Mapping[str, int]) -> str:
        """Count the retries or reseeds, in words; empty if there were none.

        Only calls that were used count, since those made in advance depend on the workers.
        """
        counts: dict[str, int] = {}
        for (label, n), note in sorted(self.calls.items()):
            if what in note and (n < used.get(label, 0) or "failed" in note):
                counts[label] = counts.get(label, 0) + note[what]
        by_system = ", ".join(f"{n:,} for system {label}" for label, n in counts.items())
        return by_system and f"{counted(sum(counts.values()), 'failed call')} ({by_system})"

    def qualify(self, result: Selection, labels: Mapping[Hashable, str], warmup: int) -> Selection:
        """Add notes on these events to a result, and limit or withhold its guarantee.

        `labels` maps the result's system names to the log's, where they differ.
        """
        used = {labels.get(name, str(name)): warmup + n for name, n in result.used.items()}
        notes, sentence, guaranteed = [], result.guarantee, result.guaranteed
        if retries := self._count("retries", used):
            notes.append(
                f"Retried {retries} with the same seed. That leaves the guarantee as it is, "
                "provided that the seed alone decides a call's value."
            )
        for label, n in self.dropped.items():
            cause = self.calls[label, n]["failed"]
            notes.append(
                f"System {label} was dropped for a failure: in replication {n + 1:,} it {cause}."
            )
        if self.dropped and guaranteed:
            sentence += f" This leaves out {listing(self.dropped)}, which failed and may be better."
        if self.added and guaranteed:
            sentence += (
                f" {listing(self.added)} joined after the run began, so this assumes that the "
                "systems, the procedure and its parameters were fixed before anyone looked at "
                "the earlier results."
            )
        if reseeds := self._count("reseeds", used):
            notes.append(
                f"Replaced {reseeds} by calls with other seeds. If failures go with good or bad "
                "outcomes, the means are biased."
            )
            if guaranteed:
                sentence, guaranteed = f"No guarantee: {RESEEDED}.", False
        notes = [*result.notes, *notes]
        return replace(result, notes=notes, guarantee=sentence, guaranteed=guaranteed)
