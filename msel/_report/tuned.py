"""Describe a tuned sweep in sentences and table columns: tuned costs and conservatism."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from msel._base.prose import counted
from msel._report import phrases, tables
from msel._report.results import Entry, Results
from msel._sweep.store.cube_format import OK

CAVEAT = "Tuning uses knowledge of the problem, so a tuned value is no guarantee."
EXPLANATION = (
    "The tuned E(N) is the cost after a procedure's effort is adjusted so that it just achieves "
    "P*. Conservatism is the share of its E(N) as published that tuning saves; it is negative if "
    "more effort is needed. If a procedure exceeds P* even with the least effort, its tuned E(N) "
    f"is the cost of that effort, and it is not ranked. {CAVEAT}"
)
CHEAPEST = "cheapest at equal PCS"


def first_budget(results: Results, cells: pd.DataFrame) -> pd.DataFrame:
    """Keep the cells of one budget. Tuning sets the budget itself, so the others repeat them."""
    return cells[cells.budget == results.axes["budget"][0]] if "budget" in results.axes else cells


def conservatism(results: Results) -> list[str]:
    """Say how much of each procedure's cost tuning saves."""
    shares = []
    for entry in results.entries:
        cells = first_budget(results, results.cells_of(entry))
        if cells.conservatism.notna().any():
            low, middle, high = map(phrases.percent, cells.conservatism.quantile([0, 0.5, 1]))
            extent = "" if low == high else f" (from {low} to {high})"
            shares.append(f"{middle} for {entry.label}{extent}")
    return [f"The median share of E(N) that tuning saves is {'; '.join(shares)}."] if shares else []


def cautions(results: Results) -> Iterator[str]:
    """Report missing tuned values, and problems in which tuned costs are not comparable."""
    cells = results.cells
    if len(missing := cells.tuned_status[cells.has_numbers & cells.en_tuned.isna()]):
        reasons = phrases.reasons_sentence(missing)
        yield f"There is no tuned value in {counted(len(missing), 'cell')}. {reasons}"
    judged = np.where(np.isnan(results.costs("en_tuned")), "", results.by_problem("judged"))
    if mixed := ((judged == "pcs").any(axis=1) & (judged == "pgs").any(axis=1)).sum():
        yield (
            f"In {counted(mixed, 'problem')} some procedures are tuned by PCS and others by PGS, "
            "which is easier to reach, so their costs are not comparable."
        )


def scoreboard_columns(results: Results, entry: Entry) -> dict[str, str]:
    """Return the columns that tuning adds to a procedure's row of the scoreboard."""
    cells = first_budget(results, results.cells_of(entry))
    shares = cells.conservatism.dropna()
    return {
        CHEAPEST: f"{cells.cheapest_tuned.sum():,}" if entry.competes else "",
        "median conservatism": phrases.percent(shares.median()) if len(shares) else "",
    }


def _setting_text(effort: str, nominal: float, tuned: float) -> str:
    if np.isnan(tuned):
        return ""
    change = "=" if np.isnan(nominal) or nominal == tuned else f"from {phrases.setting(nominal)} to"
    return f"{effort} {change} {phrases.setting(tuned)}"


def _achieved_text(en: float, pcs: float, pstar: float, judged: str) -> str:
    if np.isnan(en):
        return ""
    value = f"{phrases.level(pstar)} (fitted)" if np.isnan(pcs) else phrases.probability(pcs, pstar)
    return f"PGS {value}" if judged == "pgs" else value


def _tuning_remarks(cells: pd.DataFrame) -> pd.Series:
    """Return each cell's remark on tuning. A cell without any numbers has its status instead."""
    texts = cells.tuned_status.where(
        cells.en_tuned.notna(), "no tuned value: " + cells.tuned_status
    )
    return texts.where(cells.has_numbers & (texts != OK), "")


def all_remarks(cells: pd.DataFrame) -> list[str]:
    """Return each cell's general remarks, followed by its remark on tuning."""
    texts = zip(phrases.remarks(cells), _tuning_remarks(cells), strict=True)
    return ["; ".join(filter(None, both)) for both in texts]


def text_columns(results: Results, cells: pd.DataFrame) -> dict[str, list[str]]:
    """Format the tuned setting, the PCS there and the conservatism, for tables and tooltips."""
    efforts = cells.procedure.map({entry.label: entry.effort for entry in results.entries})
    return {
        "setting_text": list(
            map(_setting_text, efforts, cells.nominal_setting, cells.tuned_setting)
        ),
        "achieved_text": list(
            map(_achieved_text, cells.en_tuned, cells.pcs_tuned, cells.pstar, cells.judged)
        ),
        "conservatism_text": list(map(phrases.percent, cells.conservatism)),
    }


def table_columns(results: Results, cells: pd.DataFrame) -> dict[str, list[str]]:
    """Return the columns of the summary's table of tuned values."""
    columns = text_columns(results, cells)
    ranks = {
        "cheapest": cells.cheapest_tuned,
        "too close to the cheapest": cells.as_cheap_tuned,
        "not ranked": cells.overshoots,
    }
    return {
        "tuned setting": columns["setting_text"],
        "achieved PCS": columns["achieved_text"],
        "tuned E(N)": list(map(phrases.mean, cells.en_tuned, cells.en_tuned_se)),
        "conservatism": columns["conservatism_text"],
        "at equal PCS": np.select(list(ranks.values()), list(ranks), "").tolist(),
        tables.REMARKS: _tuning_remarks(cells).tolist(),
    }
