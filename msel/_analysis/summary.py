"""A sweep's summary: every cell with its verdict, and the cheapest procedure of each problem."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from msel._analysis import findings, phrases, tables, verdicts
from msel._analysis.results import Results
from msel._analysis.tables import Table
from msel._sweep.cube_format import VARIABLES

_CHEAPEST = "cheapest that met P*"
_KEY = (
    "PCS and E(N), the mean number of observations over all systems, are given ± one standard "
    f"error. {verdicts.RULE} The saving is in E(N), against BEM."
)


def frame(results: Results) -> pd.DataFrame:
    judged = ["verdict", "saving_vs_bem", "cheapest"]
    return results.cells[["procedure", *results.axes, *VARIABLES, *judged]]


def _choice(labels: np.ndarray, cheapest: np.ndarray, contender: np.ndarray) -> str:
    chosen = " = ".join(labels[cheapest]) or "none"
    if not contender.any():
        return chosen
    cheaper = "cheaper but " if cheapest.any() else ""
    return f"{chosen} ({cheaper}too close to call: {', '.join(labels[contender])})"


def _choices(results: Results, cells: pd.DataFrame) -> list[str]:
    """Each problem's choice, in the row of its first cell."""
    labels = np.array([entry.label for entry in results.entries], object)
    column = [""] * len(cells)
    if any(entry.competes for entry in results.entries):
        marks = (
            cells[name].to_numpy().reshape(-1, len(labels)) for name in ("cheapest", "contender")
        )
        column[:: len(labels)] = [_choice(labels, *row) for row in zip(*marks, strict=True)]
    return column


def _texts(results: Results, cells: pd.DataFrame, across: str, for_print: bool) -> pd.DataFrame:
    pstar, verdict = cells.pstar, cells.verdict
    columns = {
        across: map(phrases.level, cells[across]),
        "procedure": cells.procedure,
        "PCS": map(phrases.probability, cells.pcs, pstar, cells.pcs_se),
        "exact PCS": map(phrases.probability, cells.pcs_exact, pstar),
        "coverage": map(phrases.probability, cells.coverage, pstar, cells.coverage_se),
        "subset size": map(phrases.mean, cells.subset_size, cells.subset_size_se),
        "E(N)": map(phrases.mean, cells.en, cells.en_se),
        "saving": map(phrases.percent, cells.saving_vs_bem),
        "verdict": verdict.mask(cells.cheapest & for_print, verdict + ", cheapest"),
        _CHEAPEST: [""] * len(cells) if for_print else _choices(results, cells),
        tables.REMARKS: phrases.remarks(cells),
    }
    return pd.DataFrame({name: list(column) for name, column in columns.items()}, cells.index)


def _parts(results: Results, for_print: bool) -> Iterator[str | Table]:
    """A table for each setting of all axes but the longest."""
    width = len(results.entries)
    problems = phrases.spread(results.problems, max(1, tables.MAX_ROWS // width))
    cells = results.cells.iloc[np.add.outer(np.multiply(problems, width), range(width)).ravel()]
    if len(problems) < results.problems:
        yield (
            f"Abridged: {len(problems):,} of the {results.problems:,} problems are shown, evenly "
            "spaced through the grid. summary.csv has them all."
        )
    across = max(results.axes, key=lambda name: (len(results.axes[name]), name == "k"))
    others = [name for name in dict.fromkeys([*results.axes, "pstar"]) if name != across]
    texts = _texts(results, cells, across, for_print)
    header, rows = list(texts), texts.to_numpy()
    groups: dict[tuple[object, ...], list[int]] = {}
    for index, setting in enumerate(cells[others].itertuples(index=False, name=None)):
        groups.setdefault(setting, []).append(index)
    for setting, members in groups.items():
        title = phrases.point(dict(zip(others, setting, strict=True)))
        yield tables.of_columns(title, dict(zip(header, rows[members].T.tolist(), strict=True)))


def markdown(results: Results) -> str:
    opening: list[str | Table] = [
        findings.extent(results),
        *findings.sentences(results),
        findings.scoreboard(results),
    ]
    return tables.markdown(
        f"Sweep {results.name}", [*opening, _KEY, *_parts(results, for_print=False)]
    )


def latex(results: Results) -> str:
    return tables.latex([findings.scoreboard(results), _KEY, *_parts(results, for_print=True)])
