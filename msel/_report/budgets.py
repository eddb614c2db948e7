"""Findings across a budget axis. A budget is a choice of effort, and no part of the problem."""

from collections.abc import Iterator

import numpy as np

from msel._base.prose import counted
from msel._report import verdicts
from msel._report.results import Results


def _pooled(results: Results, column: str) -> np.ndarray:
    """By problem, ascending budget and entry."""
    values = results.cells[column].to_numpy()[results.pooled("budget")]
    values = values.reshape(len(values), -1, len(results.entries))
    return values[:, np.argsort(results.axes["budget"])]


def _follows_budget(results: Results) -> np.ndarray:
    """For each entry. Those that ignore the budget have the very same runs at each."""
    en = _pooled(results, "en")
    return ((en != en[:, :1]) & ~np.isnan(en)).any(axis=(0, 1))


def _span(budgets: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{each:,}" for each in (budgets.min(), budgets.max())))


def cheapest(results: Results) -> Iterator[str]:
    chosen, verdict = _pooled(results, "cheapest_over_budgets"), _pooled(results, "verdict")
    budgets, follows = np.sort(results.axes["budget"]), _follows_budget(results)
    is_shared, totals = chosen.any(axis=1).sum(axis=1) > 1, chosen.any(axis=1).sum(axis=0)
    for place in np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]:
        own = chosen[:, :, place]
        won, problems = own.any(axis=1), (verdict[:, :, place] != "").any(axis=1).sum()
        at = f", with a budget of {_span(budgets[own.argmax(axis=1)[won]])}" * bool(follows[place])
        unsure = (won & ~(own & (verdict[:, :, place] == verdicts.MET)).any(axis=1)).sum()
        ties = (won & is_shared).sum()
        yield (
            f"Over all budgets, {results.entries[place].label} is the cheapest that did not miss "
            f"P* in {won.sum():,} of its {counted(problems, 'problem')}{at}."
            + f" It is unconfirmed in {unsure:,} of them, being too close to call." * bool(unsure)
            + f" It is tied with another in {ties:,} of them." * bool(ties)
        )
    rivals = verdict[:, :, [entry.competes for entry in results.entries]]
    if unmet := ((rivals != "").any(axis=(1, 2)) & ~chosen.any(axis=(1, 2))).sum():
        yield f"In {counted(unmet, 'problem')} every procedure missed P* at every budget."


def needs(results: Results) -> Iterator[str]:
    """What each procedure that follows the budget must be given."""
    verdict, budgets = _pooled(results, "verdict"), np.sort(results.axes["budget"])
    for place in np.flatnonzero(_follows_budget(results)):
        own = verdict[:, :, place]
        met, has_value = own == verdicts.MET, (own != "").any(axis=1)
        reached, label = met.any(axis=1), results.entries[place].label
        never = (has_value & ~reached).sum()
        if reached.any():
            least = budgets[met.argmax(axis=1)[reached]]
            yield (
                f"The least budget in the grid at which {label} met P* is {_span(least)}"
                f"{', by problem' if np.ptp(least) else ''}."
                + (f" In {counted(never, 'problem')} it met P* at none." if never else "")
            )
        else:
            yield f"{label} met P* at no budget."
