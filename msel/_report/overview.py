"""The report's first picture: a row for each procedure, with bars for its cost and its margin."""

from typing import Any

import numpy as np

from msel._report import charts, costs, phrases, verdicts
from msel._report.results import Entry, Results, valid_cells


def _cost_bars(results: Results, at_equal_pcs: bool) -> dict[Entry, dict[str, Any]]:
    """Return each procedure's label, and its bar's length as a share of its dearest rival's."""
    bars = {}
    for rivals in costs.compare(results, at_equal_pcs):
        longest = np.nanmax([cost.ratio for cost in rivals])
        for cost in rivals:
            text = f"{phrases.size(float(np.median(cost.observations)))} observations"
            if len(cost.observations) > 1 and len(cost.ratios) and cost.entry != cost.reference:
                text = f"{costs.share(cost.ratio)} of {cost.reference.label}'s"
            bars[cost.entry] = {"text": text, "length": np.nan_to_num(cost.ratio / longest)}
    return bars


def _margin_bars(results: Results, entries: list[Entry]) -> dict[Entry, dict[str, Any]]:
    """Return the range of each procedure's PCS minus P*, as positions from 0 to 1."""
    judged = {e: cells for e in entries if len(cells := valid_cells(results.cells_of(e)))}
    margins = {entry: cells.achieved - cells.pstar for entry, cells in judged.items()}
    ends = [-0.01, 0.01, *(end for each in margins.values() for end in (each.min(), each.max()))]
    bars = {}
    for entry, cells in judged.items():
        missed = cells.verdict == verdicts.MISSED
        worst = cells.loc[margins[entry][missed if missed.any() else ~missed].idxmin()]
        points = [margins[entry].min(), 0, margins[entry].max()]
        low, zero, high = np.interp(points, [min(ends), max(ends)], [0, 1]).tolist()
        lowest = f"{worst.achieved:.3f} for P* = {phrases.level(worst.pstar)}"
        bars[entry] = {"low": low, "zero": zero, "high": high, "lowest": lowest}
        bars[entry] |= {"misses": int(missed.sum()), "problems": len(cells)}
        bars[entry] |= {"is_sure": bool((cells.verdict == verdicts.MET).all())}
    return bars


def rows(results: Results) -> list[dict[str, Any]]:
    entries = charts.compared(results)
    # Cubes of earlier releases do not describe their procedures.
    summaries = {each["label"]: each.get("summary", "") for each in results.config["procedures"]}
    published, margins = _cost_bars(results, False), _margin_bars(results, entries)
    tuned = _cost_bars(results, True) if results.is_tuned else {}
    return [
        {
            "label": entry.label,
            "summary": summaries[entry.label],
            "colour": entry.style.colour,
            "costs": [published.get(entry), *[tuned.get(entry)] * results.is_tuned],
            "margin": margins.get(entry),
        }
        for entry in entries
    ]
