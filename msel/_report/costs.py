"""What each procedure costs, beside the others that seek the same."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msel._base.prose import counted, listing
from msel._report import phrases, tuned
from msel._report.results import Entry, Results
from msel._report.verdicts import MET, MISSED


class Cost(NamedTuple):
    """A procedure's E(N) in each problem where it has one, and its ratios to the reference's."""

    entry: Entry
    observations: np.ndarray
    ratios: np.ndarray  # in the problems where both have a value
    reference: Entry

    @property
    def ratio(self) -> float:
        return float(np.median(self.ratios)) if len(self.ratios) else np.nan


def _by_budget(results: Results, values: np.ndarray) -> np.ndarray:
    """Arrange the cells' values by problem, budget (ascending) and procedure.

    A budget is a choice of effort, so cells that differ only in budget count as one problem here.
    """
    values = values.ravel()[results.indices_across("budget")]
    values = values.reshape(len(values), -1, len(results.entries))
    return values[:, np.argsort(results.axes["budget"])]


def _uses_budget(results: Results) -> np.ndarray:
    """Tell which procedures use the budget. The others have identical runs at every budget."""
    en = _by_budget(results, results.by_problem("en"))
    return ((en != en[:, :1]) & ~np.isnan(en)).any(axis=(0, 1))


def _matrix(results: Results, at_equal_pcs: bool) -> np.ndarray:
    """Return the costs by problem and procedure. Of several budgets, the least that is enough."""
    costs = results.by_problem("en_tuned" if at_equal_pcs else "en")
    if at_equal_pcs:
        costs = np.where(results.by_problem("overshoots"), np.nan, costs)
    if "budget" not in results.varied_axes:
        return costs
    if not at_equal_pcs:
        costs = np.where(
            (results.by_problem("verdict") == MISSED) & _uses_budget(results), np.nan, costs
        )
    return np.fmin.reduce(_by_budget(results, costs), axis=1)


def compare(results: Results, at_equal_pcs: bool = False) -> Iterator[list[Cost]]:
    """Yield the costs of each group of rivals, cheapest first.

    The reference is bem, or else the first that has a value in the most problems.
    """
    by_entry = dict(zip(results.entries, _matrix(results, at_equal_pcs).T, strict=True))
    for rivals in results.rivals:
        counts = {entry: n for entry in rivals if (n := np.count_nonzero(by_entry[entry] > 0))}
        if not counts:
            continue
        reference = max(counts, key=lambda entry: (entry.name == "bem", counts[entry]))
        divisor, found = np.where(by_entry[reference] > 0, by_entry[reference], np.nan), []
        for entry in counts:
            own, ratios = by_entry[entry], by_entry[entry] / divisor
            found.append(Cost(entry, own[~np.isnan(own)], ratios[~np.isnan(ratios)], reference))
        yield sorted(found, key=lambda cost: np.nan_to_num(cost.ratio, nan=np.inf))


def share(ratio: float) -> str:
    return f"{ratio:,.0%}" if ratio >= 0.1 else f"{phrases.significant(100 * ratio)}%"


def _with_range(values: np.ndarray, show: phrases.Format = phrases.size) -> str:
    low, middle, high = map(show, np.quantile(values, [0, 0.5, 1]).tolist())
    return middle if low == high else f"{middle} ({low} to {high})"


def _paragraph(costs: list[Cost]) -> str:
    reference = next(cost for cost in costs if cost.entry == cost.reference)
    start = f"To find {reference.entry.decision}, " if reference.entry.decision else ""
    sizes = {cost.entry.label: _with_range(cost.observations) for cost in costs}
    if all(len(cost.ratios) == 1 == len(cost.observations) for cost in costs):
        (label, size), *others = sizes.items()
        return f"{start}{listing([f'{label} takes {size} observations', *map(' '.join, others)])}."
    label, varies = reference.entry.label, bool(np.ptp(reference.observations))
    text = f"{start}{label} takes {sizes[label]} observations"
    text += ", as a median (and range) over the problems." if varies else "."
    shared, apart = [], []
    for cost in (each for each in costs if each is not reference):
        if len(cost.ratios):
            shared.append(f"{cost.entry.label} takes {_with_range(cost.ratios, share)}")
        else:
            apart.append(f"{cost.entry.label} takes {sizes[cost.entry.label]}")
    parts = {f"As a share of {label}'s on the same problem": shared, "On other problems": apart}
    return text + "".join(f" {where}, {listing(own)}." for where, own in parts.items() if own)


def _budgets_needed(results: Results) -> Iterator[str]:
    """Say, for each procedure that uses the budget, the smallest budget with which it met P*."""
    verdict = _by_budget(results, results.by_problem("verdict"))
    for index in np.flatnonzero(_uses_budget(results)):
        label, met = results.entries[index].label, verdict[:, :, index] == MET
        if not (reached := met.any(axis=1)).any():
            yield f"{label} did not meet P* with any budget."
            continue
        smallest = np.sort(results.axes["budget"])[met.argmax(axis=1)[reached]]
        ends = " to ".join(dict.fromkeys(f"{each:,}" for each in (smallest.min(), smallest.max())))
        never = ((verdict[:, :, index] != "").any(axis=1) & ~reached).sum()
        yield (
            f"The smallest budget in the grid with which {label} met P* is {ends}"
            f"{', depending on the problem' if np.ptp(smallest) else ''}."
            + (f" In {counted(never, 'problem')} no budget was enough." if never else "")
        )


def as_published(results: Results) -> list[str]:
    """Return the findings on costs without tuning."""
    paragraphs = list(map(_paragraph, compare(results)))
    if "budget" in results.varied_axes and _uses_budget(results).any():
        paragraphs += ["A procedure on a budget counts at the least one that did not miss P*."]
        paragraphs += _budgets_needed(results)
    return paragraphs


def _unranked(results: Results) -> Iterator[str]:
    """Say where a procedure cannot be tuned down to P*, and what it costs there."""
    for entry in results.competitors:
        cells = results.cells_of(entry)
        if len(cells := tuned.first_budget(results, cells[cells.overshoots])):
            cost = _with_range(cells.en_tuned.to_numpy())
            yield (
                f"{entry.label} is not ranked in {counted(len(cells), 'problem')}, where even its "
                f"least effort exceeds P*, with {cost} observations."
            )


def at_equal_pcs(results: Results) -> list[str]:
    """Return the findings on costs once every procedure is tuned to just reach P*."""
    if not results.is_tuned:
        return []
    paragraphs = [*map(_paragraph, compare(results, at_equal_pcs=True)), *_unranked(results)]
    return (
        [*paragraphs, " ".join([*tuned.conservatism(results), tuned.CAVEAT])] if paragraphs else []
    )
