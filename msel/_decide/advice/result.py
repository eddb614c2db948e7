"""What `advise` returns."""

import textwrap
from dataclasses import dataclass, field
from typing import Any, TypedDict

from msel._base.prose import columns

_WIDTH = 100


class Candidate(TypedDict):
    """`en` and `pgs` are on problems like the pilot, and `pcs` is in the hard case."""

    procedure: str
    pcs: float
    pcs_se: float
    pgs: float
    en: float
    guarantee: str


@dataclass(frozen=True)
class Advice:
    """The procedure that suits a pilot, and the evidence. It prints as text with a table.

    Attributes
    ----------
    recommended : str or None
        The procedure's name. None if no procedure meets the criteria.
    command : str or None
        The `msel run` command for it.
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

    def to_dict(self) -> dict[str, Any]:
        """Return what `msel advise --json` prints."""
        names = ("recommended", "command", "notes", "candidates")
        return {name: getattr(self, name) for name in names}

    def __str__(self) -> str:
        rows = [["procedure", "observations", "PGS", "PCS, hard case", "guarantee", ""]]
        rows += [
            [
                each["procedure"],
                f"{each['en']:,.0f}",
                f"{each['pgs']:.3f}",
                f"{each['pcs']:.3f} ± {each['pcs_se']:.3f}",
                each["guarantee"],
                self._remarks.get(each["procedure"], ""),
            ]
            for each in self.candidates
        ]
        parts = [
            _wrapped(self._summary),
            self.command
            and f"Next, with your own simulator in place of PROGRAM:\n  {self.command}",
            columns(rows),
            "\n".join(_wrapped(f"Note: {note}") for note in self.notes),
        ]
        return "\n\n".join(filter(None, parts))


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False)
