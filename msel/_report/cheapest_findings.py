"""The sentences that say which procedure is cheapest: as published, over budgets, and tuned."""

from collections.abc import Iterator

import numpy as np

from msel._base.prose import counted
from msel._report import phrases, tuned
from msel._report.results import Entry, Results, valid_cells
from msel._report.verdicts import MET, MISSED, TOO_CLOSE

_CHEAPEST = "cheapest that did not miss P*"


def _win_sentences(
    subject: str, title: str, wins: int, problems: int, where: str, unconfirmed: int, ties: int
) -> Iterator[str]:
    """Say how often a procedure is the cheapest, and how often that is unconfirmed or a tie."""
    if wins:
        yield f"{subject} is the {title} in {wins:,} of its {counted(problems, 'problem')}{where}."
    if unconfirmed:
        yield f"In {unconfirmed:,} of them, the simulation cannot confirm that it meets P*."
    if ties:
        yield f"In {ties:,} of them, it ties with another procedure."


def _paragraph(results: Results, entry: Entry, at_equal_pcs: bool) -> str:
    """Describe the problems in which one procedure is the cheapest, or within error of that."""
    suffix, title, cost = ("", _CHEAPEST, "E(N)")
    if at_equal_pcs:
        suffix, title, cost = "_tuned", tuned.CHEAPEST, "tuned E(N)"
    is_tie = results.by_problem(f"cheapest{suffix}").sum(axis=1) > 1
    cells = results.cells_of(entry).assign(is_tie=is_tie)
    if at_equal_pcs:
        cells = tuned.first_budget(results, cells[cells.en_tuned.notna() & ~cells.overshoots])
    else:
        cells = valid_cells(cells)
    won = cells[f"cheapest{suffix}"]
    where = phrases.where_clause(cells, won, results.varied_axes) if won.any() else ""
    unconfirmed = 0 if at_equal_pcs else cells.unconfirmed.sum()
    ties = (won & cells.is_tie).sum()
    sentences = [
        *_win_sentences(entry.label, title, won.sum(), len(cells), where, unconfirmed, ties)
    ]
    if close := cells[f"as_cheap{suffix}"].sum():
        sentences.append(
            f"The {cost} of {entry.label} is within simulation error of the lowest in "
            f"{counted(close, 'problem')}."
        )
    if at_equal_pcs:
        sentences += _unranked_sentences(results, entry)
    return " ".join(sentences)


def _paragraphs(results: Results, at_equal_pcs: bool) -> list[str]:
    """Return a paragraph for each competing procedure, starting with the most frequent winner."""
    column = "cheapest_tuned" if at_equal_pcs else "cheapest"
    rivals = sorted(results.competitors, key=lambda entry: -results.cells_of(entry)[column].sum())
    return [text for entry in rivals if (text := _paragraph(results, entry, at_equal_pcs))]


def as_published(results: Results) -> Iterator[str]:
    """Yield the findings on the cheapest procedure without tuning."""
    if len(results.competitors) < 2:
        return
    if "budget" in results.varied_axes:
        yield from _over_budgets(results)
        return
    yield from _paragraphs(results, at_equal_pcs=False)
    verdict = results.by_problem("verdict")[:, [entry.competes for entry in results.entries]]
    met, close, missed = ((verdict == each).any(axis=1) for each in (MET, TOO_CLOSE, MISSED))
    if unsure := (close & ~met).sum():
        yield (
            f"In {counted(unsure, 'problem')} no procedure that selects one system is confirmed "
            "to meet P*."
        )
    if unmet := (missed & ~close & ~met).sum():
        yield f"In {counted(unmet, 'problem')} every procedure that selects one system missed P*."


def at_equal_pcs(results: Results) -> list[str]:
    """Return the findings on the cheapest procedure once all are tuned to P*."""
    paragraphs = _paragraphs(results, at_equal_pcs=True) if len(results.competitors) > 1 else []
    return [*paragraphs, tuned.CAVEAT] if paragraphs else []


def _unranked_sentences(results: Results, entry: Entry) -> Iterator[str]:
    """Say where a procedure cannot be tuned down to P*, and whether it is cheaper even so."""
    costs = np.where(results.by_problem("cheapest_tuned"), results.by_problem("en_tuned"), -np.inf)
    cells = results.cells_of(entry).assign(lowest_ranked=costs.max(axis=1))
    cells = tuned.first_budget(results, cells[cells.overshoots])
    if len(cells):
        yield (
            f"{entry.label} is not ranked in {counted(len(cells), 'problem')}, where it exceeds "
            "P* even with the least effort."
        )
    if cheaper := (cells.en_tuned < cells.lowest_ranked).sum():
        yield f"In {cheaper:,} of them it still costs less than every ranked procedure."


def _by_budget(results: Results, column: str) -> np.ndarray:
    """Return a column with the dimensions problem, budget (ascending) and procedure.

    A budget is a choice of effort, so cells that differ only in budget count as one problem here.
    """
    values = results.cells[column].to_numpy()[results.indices_across("budget")]
    values = values.reshape(len(values), -1, len(results.entries))
    return values[:, np.argsort(results.axes["budget"])]


def _uses_budget(results: Results) -> np.ndarray:
    """Tell which procedures use the budget. The others have identical runs at every budget."""
    en = _by_budget(results, "en")
    return ((en != en[:, :1]) & ~np.isnan(en)).any(axis=(0, 1))


def _budget_range(budgets: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{each:,}" for each in (budgets.min(), budgets.max())))


def _over_budgets(results: Results) -> Iterator[str]:
    """Yield the findings on the cheapest procedure when each may have its best budget."""
    cheapest, verdict = _by_budget(results, "cheapest_over_budgets"), _by_budget(results, "verdict")
    budgets, uses_budget = np.sort(results.axes["budget"]), _uses_budget(results)
    wins = np.asarray(cheapest.any(axis=1))  # by problem and procedure
    has_value = (verdict != "").any(axis=1)
    is_confirmed, is_tie = (cheapest & (verdict == MET)).any(axis=1), wins.sum(axis=1) > 1
    for index in np.argsort(-wins.sum(axis=0), kind="stable")[: wins.any(axis=0).sum()]:
        won = wins[:, index]
        winning_budgets = _budget_range(budgets[cheapest[won, :, index].argmax(axis=1)])
        sentences = _win_sentences(
            f"Over all budgets, {results.entries[index].label}",
            _CHEAPEST,
            wins=won.sum(),
            problems=has_value[:, index].sum(),
            where=f", with a budget of {winning_budgets}" if uses_budget[index] else "",
            unconfirmed=(won & ~is_confirmed[:, index]).sum(),
            ties=(won & is_tie).sum(),
        )
        yield " ".join(sentences)
    has_competitor = has_value[:, [entry.competes for entry in results.entries]].any(axis=1)
    if unmet := (has_competitor & ~wins.any(axis=1)).sum():
        yield f"In {counted(unmet, 'problem')} every procedure missed P* at every budget."


def budgets_needed(results: Results) -> Iterator[str]:
    """Say, for each procedure that uses the budget, the smallest budget with which it met P*."""
    verdict, budgets = _by_budget(results, "verdict"), np.sort(results.axes["budget"])
    for index in np.flatnonzero(_uses_budget(results)):
        label, met = results.entries[index].label, verdict[:, :, index] == MET
        reached = met.any(axis=1)
        if not reached.any():
            yield f"{label} did not meet P* with any budget."
            continue
        smallest = budgets[met.argmax(axis=1)[reached]]
        never = ((verdict[:, :, index] != "").any(axis=1) & ~reached).sum()
        yield (
            f"The smallest budget in the grid with which {label} met P* is "
            f"{_budget_range(smallest)}{', depending on the problem' if np.ptp(smallest) else ''}."
            + (f" In {counted(never, 'problem')} no budget was enough." if never else "")
        )
