"""What `advise` returns."""

import textwrap
from dataclasses import dataclass, field
from typing import Any, TypedDict

from msel._base.prose import columns

_WIDTH = 100
_MOST_CLAIMED = 0.99  # a pilot's resampled values cannot support more


def chance(value: float) -> str:
    return f"over {_MOST_CLAIMED}" if value > _MOST_CLAIMED else f"{value:.3f}"


class Candidate(TypedDict):
    """`en` and `pgs` are on problems like the pilot, and `pcs` is in the worst case.

    A figure is None if it was not simulated, or if the pilot contradicts it.
    """

    procedure: str
    pcs: float | None
    pcs_se: float | None
    pgs: float | None
    en: float | None
    guarantee: str
    n0: int | str | None


@dataclass(frozen=True)
class Advice:
    """The procedure that suits a pilot, and the evidence. It prints as text with a table.

    Attributes
    ----------
    recommended : str or None
        The procedure's name. None if no procedure meets the criteria.
    command : str or None
        The `msel run` command for it; for long runs, the `msel select` command.
    arguments : dict
        The same as keywords for `run`.
    candidates : list of dict
        Each procedure that was tried, with its simulated cost and chance of success.
    notes : list of str
    """

    recommended: str | None
    command: str | None
    arguments: dict[str, Any]
    candidates: list[Candidate]
    notes: list[str]
    _summary: str = field(repr=False)
    _remarks: dict[str, str] = field(repr=False)  # by procedure
    _is_for_long_runs: bool = field(default=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return what `msel advise --json` prints."""
        names = ("recommended", "command", "notes", "candidates")
        return {name: getattr(self, name) for name in names}

    def __str__(self) -> str:
        rows = [["procedure", "n0", "observations", "good choice", "worst case", "guarantee", ""]]
        rows += [
            [
                each["procedure"],
                str(each["n0"] or ""),
                "-" if each["en"] is None else f"{each['en']:,.0f}",
                "-" if each["pgs"] is None else chance(each["pgs"]),
                "-" if each["pcs"] is None else f"{each['pcs']:.3f} ± {each['pcs_se']:.3f}",
                each["guarantee"],
                self._remarks.get(each["procedure"], ""),
            ]
            for each in self.candidates
        ]
        step = "with your own simulator in place of PROGRAM"
        if self._is_for_long_runs:
            step = "and again whenever you have lengthened the runs as it asks"
        parts = [
            _wrapped(self._summary),
            self.command and f"Next, {step}:\n  {self.command}",
            columns(rows),
            "\n".join(_wrapped(f"Note: {note}") for note in self.notes),
        ]
        return "\n\n".join(filter(None, parts))


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False)
