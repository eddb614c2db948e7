"""Which procedures keep their promise of P*, and where the others fail."""

from collections.abc import Iterator, Sequence

import pandas as pd

from msel._base.prose import counted, listing
from msel._report import phrases, verdicts
from msel._report.results import Entry, Results, valid_cells

_MAX_LEVELS, _MAX_AXES = 3, 2  # that a sentence lists
_NOTABLE = 0.15  # the least excess of a share over what an even spread would give


def _concentration(cells: pd.DataFrame, missed: pd.Series, axes: Sequence[str]) -> str:
    """Name the values of axes on which the misses gather, as in ": 29 have k = 2"."""
    clauses, total = [], missed.sum()
    for axis in axes:
        counts = missed.groupby(cells[axis]).agg(["sum", "size"])
        excess = counts["sum"] / total - counts["size"] / len(cells)
        top, present = excess.idxmax(), counts.index[counts["sum"] > 0]
        for levels in ([top] if 2 * counts["sum"][top] > total else [], present[:_MAX_LEVELS]):
            count = counts["sum"][levels].sum()
            if excess[levels].sum() >= _NOTABLE and (len(levels) == 1 or count == total):
                number = f"{count:,}" if count < total else "all" if total > 1 else "it"
                values = listing(map(phrases.level, levels), "or")
                verb = "has" if count == 1 else "have"
                clauses.append((excess[levels].sum(), f"{number} {verb} {axis} = {values}"))
                break
    strongest = [text for _, text in sorted(clauses, reverse=True)[:_MAX_AXES]]
    return f": {listing(strongest)}" if strongest else ""


def describe(results: Results, entry: Entry) -> str:
    """Say how far a procedure falls below P*, and where; empty if it never misses."""
    cells = valid_cells(results.cells_of(entry))
    if not (missed := cells.verdict == verdicts.MISSED).any():
        return ""
    total, broken = missed.sum(), cells.outside_assumptions[missed]
    sentences = [
        f"{entry.label} {phrases.worst_cell(cells[missed], results.varied_axes)}.",
        f"It misses P* in {total:,} of {counted(len(cells), 'problem')}"
        f"{_concentration(cells, missed, results.varied_axes)}.",
    ]
    if len(broken := broken[broken != ""]):
        share = f"In {len(broken):,}" if len(broken) < total else "There"
        sentences.append(f"{share} it lacks what it assumes, such as {broken.mode()[0]}.")
    if truncated := (missed & (cells.truncated > 0)).sum():
        sentences.append(f"Runs were truncated in {truncated:,} of the misses.")
    if entry.guarantee == "none" and entry.effort == "budget":
        sentences.append("It uses a fixed budget, and does not guarantee P*.")
    elif unproved := (missed & (cells.judged == "pgs") & ~cells.guaranteed).sum():
        sentences.append(f"In {unproved:,} of the misses PGS is judged, and no guarantee applies.")
    return " ".join(sentences)


def paragraphs(results: Results, entries: Sequence[Entry]) -> Iterator[str]:
    """Yield who never misses, and then the others, starting with the largest shortfall."""
    judged = {e: cells for e in entries if len(cells := valid_cells(results.cells_of(e)))}
    failing = [e for e, cells in judged.items() if (cells.verdict == verdicts.MISSED).any()]
    sure = [e for e, cells in judged.items() if (cells.verdict == verdicts.MET).all()]
    unsure = [entry for entry in judged if entry not in (*failing, *sure)]
    sentences = []
    if sure:
        names = listing(entry.label for entry in sure)
        sentences.append(f"{names} meet{'s' * (len(sure) == 1)} P* in every problem.")
    if unsure:
        names = listing(entry.label for entry in unsure)
        sentences.append(f"No miss is shown for {names}, but some results are too close to call.")
    yield from filter(None, [" ".join(sentences)])
    for entry in sorted(failing, key=lambda e: (judged[e].achieved - judged[e].pstar).min()):
        yield describe(results, entry)
