"""Procedures at equal PCS: the cheapest of them, and the cost that is conservatism."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from msel._base.prose import counted
from msel._report import phrases, tables
from msel._report.results import Entry, Results
from msel._sweep.store.cube_format import OK

CAVEAT = "A tuned figure needs knowledge of the problem, and is no guarantee."
KEY = (
    "The tuned E(N) is the cost once a procedure's effort is turned until it just achieves P*. "
    "Conservatism is the share of its E(N) as published that tuning saves; it is negative where "
    "P* needs more. Where even the least effort exceeds P*, the tuned E(N) is the cost of that "
    f"effort, and is not ranked. {CAVEAT}"
)
CHEAPEST = "cheapest at equal PCS"


def _distinct(results: Results, cells: pd.DataFrame) -> pd.DataFrame:
    """Tuning sets the budget itself, so every value on that axis has the same outcome."""
    return cells[cells.budget == results.axes["budget"][0]] if "budget" in results.axes else cells


def _wins(results: Results, entry: Entry) -> Iterator[str]:
    is_shared = results.by_problem("cheapest_tuned").sum(axis=1) > 1
    cells = _distinct(results, results.cells_of(entry).assign(is_shared=is_shared))
    ties, subject = (cells.cheapest_tuned & cells.is_shared).sum(), entry.label
    cells = cells[cells.en_tuned.notna() & ~cells.overshoots]
    if wins := cells.cheapest_tuned.sum():
        yield (
            f"{subject} is the {CHEAPEST} in {wins:,} of its {counted(len(cells), 'problem')}"
            f"{phrases.where(cells, cells.cheapest_tuned, results.varied)}."
        )
        subject = "It"
    if ties:
        yield f"It is tied with another in {ties:,} of them."
    if as_cheap := cells.as_cheap_tuned.sum():
        yield (
            f"{subject} has a tuned E(N) too close to tell from the cheapest's in "
            f"{counted(as_cheap, 'problem')}."
        )


def _unranked(results: Results, entry: Entry) -> Iterator[str]:
    costs = np.where(results.by_problem("cheapest_tuned"), results.by_problem("en_tuned"), -np.inf)
    cells = _distinct(results, results.cells_of(entry).assign(least=costs.max(axis=1)))
    if len(cells := cells[cells.overshoots]):
        yield (
            f"{entry.label} is not ranked in {counted(len(cells), 'problem')}, where even its "
            "least effort exceeds P*."
        )
        if cheaper := (cells.en_tuned < cells.least).sum():
            yield f"In {cheaper:,} of them it still costs less than all that are ranked."


def cheapest(results: Results) -> list[str]:
    rivals = [entry for entry in results.entries if entry.competes]
    rivals.sort(key=lambda each: -results.cells_of(each).cheapest_tuned.sum())
    paragraphs = [
        " ".join([*_wins(results, entry), *_unranked(results, entry)])
        for entry in rivals
        if len(rivals) > 1
    ]
    return [*filter(None, paragraphs), CAVEAT] if any(paragraphs) else []


def conservatism(results: Results) -> list[str]:
    shares, floors = [], []
    for entry in results.entries:
        cells = _distinct(results, results.cells_of(entry))
        if cells.conservatism.notna().any():
            low, middle, high = map(phrases.percent, cells.conservatism.quantile([0, 0.5, 1]))
            extent = "" if low == high else f" (from {low} to {high})"
            shares.append(f"{middle} for {entry.label}{extent}")
        if least := (cells.en_tuned.notna() & (cells.tuned_status != OK)).sum():
            floors.append(f"{entry.label} in {counted(least, 'problem')}")
    sentences = {
        f"At the median, the share of E(N) that is conservatism is {'; '.join(shares)}.": shares,
        f"Even the least effort reaches P* for {'; '.join(floors)}.": floors,
    }
    return [sentence for sentence, applies in sentences.items() if applies]


def cautions(results: Results) -> Iterator[str]:
    cells = results.cells
    if len(lacking := cells.tuned_status[cells.has_numbers & cells.en_tuned.isna()]):
        yield f"There is no tuned value in {counted(len(lacking), 'cell')}. {phrases.why(lacking)}"
    judged = np.where(np.isnan(results.costs("en_tuned")), "", results.by_problem("judged"))
    if mixed := ((judged == "pcs").any(axis=1) & (judged == "pgs").any(axis=1)).sum():
        yield (
            f"In {counted(mixed, 'problem')} some procedures are tuned by PCS and others by PGS, "
            "which is easier to reach, so their costs are not on equal terms."
        )


def score(results: Results, entry: Entry) -> dict[str, str]:
    """An entry's part of the scoreboard."""
    cells = _distinct(results, results.cells_of(entry))
    shares = cells.conservatism.dropna()
    return {
        CHEAPEST: f"{cells.cheapest_tuned.sum():,}" if entry.competes else "",
        "median conservatism": phrases.percent(shares.median()) if len(shares) else "",
    }


def _setting(effort: str, nominal: float, tuned: float) -> str:
    if np.isnan(tuned):
        return ""
    change = "=" if np.isnan(nominal) or nominal == tuned else f"from {phrases.setting(nominal)} to"
    return f"{effort} {change} {phrases.setting(tuned)}"


def _achieved(en: float, chance: float, pstar: float, judged: str) -> str:
    if np.isnan(en):
        return ""
    value = (
        f"{phrases.level(pstar)} (fitted)"
        if np.isnan(chance)
        else phrases.probability(chance, pstar)
    )
    return f"PGS {value}" if judged == "pgs" else value


def remarks(cells: pd.DataFrame) -> pd.Series:
    """What tuning has to say. A cell with no numbers at all has given its reason already."""
    said = cells.tuned_status.where(cells.en_tuned.notna(), "no tuned value: " + cells.tuned_status)
    return said.where(cells.has_numbers & (said != OK), "")


def with_remarks(cells: pd.DataFrame) -> list[str]:
    """Each cell's own remarks, and then those of tuning."""
    said = zip(phrases.remarks(cells), remarks(cells), strict=True)
    return ["; ".join(filter(None, both)) for both in said]


def figures(results: Results, cells: pd.DataFrame) -> dict[str, list[str]]:
    """What tuning found, as text for tables and for the report's tooltips."""
    efforts = cells.procedure.map({entry.label: entry.effort for entry in results.entries})
    return {
        "setting_text": list(map(_setting, efforts, cells.nominal_setting, cells.tuned_setting)),
        "achieved_text": list(
            map(_achieved, cells.en_tuned, cells.pcs_tuned, cells.pstar, cells.judged)
        ),
        "conservatism_text": list(map(phrases.percent, cells.conservatism)),
    }


def texts(results: Results, cells: pd.DataFrame) -> dict[str, list[str]]:
    """The columns of a summary's table."""
    found = figures(results, cells)
    ranks = {
        "cheapest": cells.cheapest_tuned,
        "too close to the cheapest": cells.as_cheap_tuned,
        "not ranked": cells.overshoots,
    }
    return {
        "tuned setting": found["setting_text"],
        "achieved PCS": found["achieved_text"],
        "tuned E(N)": list(map(phrases.mean, cells.en_tuned, cells.en_tuned_se)),
        "conservatism": found["conservatism_text"],
        "at equal PCS": np.select(list(ranks.values()), list(ranks), "").tolist(),
        tables.REMARKS: remarks(cells).tolist(),
    }


def curves(results: Results) -> pd.DataFrame:
    """The points of all efficiency curves, by cell and by cost. Each has its nominal setting."""
    cells, arrays = results.cells, results.curves
    numbers = cells.index.repeat(arrays["en"].shape[1])
    points = pd.DataFrame({name: array.ravel() for name, array in arrays.items()}, numbers)
    points = points[points.en.notna()]
    nominal = cells.nominal_setting.to_numpy()[points.index]
    points["is_nominal"] = np.isclose(points.setting, nominal, 1e-12, 0)
    others = cells.loc[points.index.unique().difference(points.index[points.is_nominal])]
    others = others[others.en.notna()]
    added = others[["en", "eoc"]].assign(
        setting=others.nominal_setting, pcs=others.achieved, is_nominal=True
    )
    points = pd.concat([points, added]).rename_axis("cell")
    return points.assign(error=1 - points.pcs).sort_values(["cell", "en"], kind="stable")
