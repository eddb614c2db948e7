"""Check the large-sample approximation (LSA), by which AVC needs fewer observations than BEM.

It is tested in two directions: with a reduced sample size, and with BEM's size at a finer theta.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from msel._base.prose import counted
from msel._report import misses, phrases, tables, tuned, verdicts
from msel._report.results import Entry, Results, valid_cells
from msel._report.tables import Table

REDUCED, FINER = "avc-lsa", "avc-lsa-fine"
DIRECTIONS = {REDUCED: "reduced size", FINER: "finer theta"}
_AT_BEM_SIZE = ("bem", "avc", FINER)
_GROUPS = ("k", "distribution", "rho")
_MAX_LEVELS = 20

EXPLANATION = (
    "The large-sample approximation (LSA) says that AVC reaches P* with fewer observations than "
    "BEM needs (the reduced size), or with as many at a finer theta. The asymptotic PCS is the "
    "normal limit on which that claim rests, for independent systems; the achieved PCS is "
    f"simulated. The verdicts are those of the summary: {verdicts.TEST} z is the achieved PCS "
    f"minus P*, in standard errors, and does not decide them. {verdicts.BOUND_EXPLANATION}"
)
_TUNED = (
    "The true n is the smallest with which AVC achieves P* on the given problem, found by tuning. "
    f"The true saving compares it with BEM's n. {tuned.CAVEAT}"
)
_UNTUNED = "With tune: true, the check also finds the smallest n with which AVC achieves P*."


def tuning_explanation(results: Results) -> str:
    """Return the sentences on tuning that follow EXPLANATION for this sweep."""
    return _TUNED if results.is_tuned else _UNTUNED


def entries(results: Results) -> list[Entry]:
    """Return the sweep's procedures that test the LSA."""
    return [entry for entry in results.entries if entry.name in DIRECTIONS]


def _true_sizes(results: Results, entry: Entry, cells: pd.DataFrame) -> dict[str, Any]:
    """Return AVC's smallest sufficient n, found by tuning. The finer theta is never tuned."""
    if not results.is_tuned or entry.name == FINER:
        return {"true_sample_size": np.nan, "true_sample_size_se": np.nan}
    return {
        "true_sample_size": cells.tuned_setting,
        "true_sample_size_se": cells.en_tuned_se / cells.k,
    }


def _check_direction(results: Results, entry: Entry) -> pd.DataFrame:
    """Return one procedure's cells, with the sizes and the PCS that the LSA predicts."""
    from msel._exact import lsa  # scipy.optimize is slow to import, and most sweeps have no check

    def asymptotic_pcs(
        method: Literal["bem", "avc"], n: pd.Series, theta: pd.Series
    ) -> list[float]:
        return [
            np.nan if np.isnan(size) else lsa.asymptotic_pcs(method, systems, int(size), ratio)
            for systems, size, ratio in zip(cells.k, n, theta, strict=True)
        ]

    cells = results.cells_of(entry)
    at_bem_size = [each.name in _AT_BEM_SIZE for each in results.entries]
    bem_size = np.fmax.reduce(results.by_problem("sample_size")[:, at_bem_size], axis=1)
    theta = list(map(lsa.theta_avc, cells.k, cells.theta)) if entry.name == FINER else cells.theta
    cells = cells.assign(
        direction=DIRECTIONS[entry.name],
        # Use the standard error under P*: the estimated one is 0 if no selection was wrong.
        z=(cells.pcs - cells.pstar) * np.sqrt(cells.macroreps / (cells.pstar * (1 - cells.pstar))),
        theta_simulated=theta,
        bem_sample_size=bem_size,
        saving_vs_bem=1 - cells.sample_size / bem_size,
    )
    return cells.assign(
        pcs_asymptotic=asymptotic_pcs("avc", cells.sample_size, cells.theta_simulated),
        bem_pcs_asymptotic=asymptotic_pcs("bem", cells.bem_sample_size, cells.theta),
        **_true_sizes(results, entry, cells),
    )


def check(results: Results) -> pd.DataFrame:
    """Return the cells of both directions with the LSA's predictions, indexed as in `results`."""
    return pd.concat([_check_direction(results, entry) for entry in entries(results)])


def frame(results: Results, checked: pd.DataFrame) -> pd.DataFrame:
    """Return the table of lsa.csv, given the result of `check`."""
    sizes = ["theta_simulated", "sample_size", "bem_sample_size", "saving_vs_bem"]
    values = ["bem_pcs_asymptotic", "pcs_asymptotic", "pcs", "pcs_se", "macroreps", "z", "verdict"]
    remarks = ["precise", "outside_assumptions", "status"]
    tuning = ["true_sample_size", "true_sample_size_se", "tuned_status"] * results.is_tuned
    return checked[["procedure", "direction", *results.axes, *sizes, *values, *remarks, *tuning]]


def _mean_pcs(cells: pd.DataFrame) -> str:
    """Format the mean PCS. If it is 0 or 1, add the mean of the cells' bounds, which bounds it."""
    pcs, low, high = cells[["pcs", "pcs_low", "pcs_high"]].mean()
    if pcs in (0, 1):
        return phrases.estimate(pcs, cells.pstar.max(), 0.0, low, high)
    return phrases.number(pcs, ".4f")


def _overview_row(group: str, cells: pd.DataFrame) -> dict[str, str]:
    counts = verdicts.counts(cells).items()
    sizes = {
        "mean BEM's n": "bem_sample_size",
        "mean n": "sample_size",
        "mean true n": "true_sample_size",
    }
    tuned_cells = cells.dropna(subset=list(sizes.values()))
    return {
        "problems": group,
        **{name: f"{number:,}" for name, number in counts},
        "mean asymptotic PCS": phrases.number(cells.pcs_asymptotic.mean(), ".4f"),
        "mean achieved PCS": _mean_pcs(cells),
        "lowest z": phrases.number(cells.z.min(), "z.1f"),
        "mean saving": phrases.percent(cells.saving_vs_bem.mean()),
        "mean true saving": phrases.percent(
            1 - (tuned_cells.true_sample_size / tuned_cells.bem_sample_size).mean()
        ),
        **{
            title: phrases.number(tuned_cells[name].mean(), ",.1f") for title, name in sizes.items()
        },
    }


def _overview(results: Results, entry: Entry, cells: pd.DataFrame) -> Table:
    rows = [_overview_row("all", cells)]
    for axis in (name for name in _GROUPS if name in results.varied_axes):
        values = np.sort(cells[axis].unique())
        # A long numeric axis is cut into ranges, so that no cell is left out.
        parts = len(values) if axis == "distribution" else min(len(values), _MAX_LEVELS)
        for part in np.array_split(values, parts) if parts else ():
            ends = " to ".join(dict.fromkeys(map(phrases.level, part[[0, -1]].tolist())))
            rows.append(_overview_row(f"{axis} = {ends}", cells[cells[axis].isin(part)]))
    table = tables.from_records(f"{entry.label}: AVC with the {DIRECTIONS[entry.name]}", rows)
    return table.without("mean saving") if entry.name == FINER else table


def overviews(results: Results, checked: pd.DataFrame) -> list[Table]:
    """Return a table for each direction, which counts the verdicts by k, distribution and rho."""
    return [
        _overview(results, entry, valid_cells(checked[checked.procedure == entry.label]))
        for entry in entries(results)
    ]


def conclusions(results: Results, checked: pd.DataFrame) -> Iterator[str]:
    """Say, for each direction, what the LSA claims, where that holds and where it fails."""
    for entry in entries(results):
        if (cells := valid_cells(checked[checked.procedure == entry.label])).empty:
            continue
        claim = "that AVC, with BEM's sample size, reaches P* for a smaller lead"
        if entry.name == REDUCED:
            saving = phrases.percent(cells.saving_vs_bem.median())
            claim = f"that AVC reaches P* with fewer observations than BEM: {saving} at the median"
        met, close, _ = verdicts.counts(cells).values()
        unsure = f", and is too close to call in {close:,}" if close else ""
        failures = misses.describe(results, entry)
        yield (
            f"The approximation claims {claim}. That holds in {met:,} of "
            f"{counted(len(cells), 'problem')}{unsure}. "
            + (f"It fails in the rest: {failures}" if failures else "It is never shown to fail.")
        )
    yield (
        "The systems of each problem have distributions of one shape. With unlike shapes, AVC can "
        "do worse than BEM."
    )


def _cell_tables(results: Results, checked: pd.DataFrame) -> Iterator[str | Table]:
    """Yield a table of cells for each direction, abridged if there are too many."""
    kept = phrases.evenly_spaced(results.n_problems, tables.MAX_ROWS // len(entries(results)))
    if len(kept) < results.n_problems:
        yield (
            f"Abridged: the tables below show {len(kept):,} of the {results.n_problems:,} "
            "problems, evenly spaced through the grid. lsa.csv has them all."
        )
    for entry in entries(results):
        cells = checked[checked.procedure == entry.label].iloc[kept]
        finer = cells.theta_simulated.mask(cells.direction != DIRECTIONS[FINER])
        is_tuned = results.is_tuned and entry.name == REDUCED
        columns = {
            **{axis: map(phrases.level, cells[axis]) for axis in [*results.axes, "pstar"]},
            "finer theta": (phrases.number(theta, ".5g") for theta in finer),
            "n": (phrases.number(n, ",.0f") for n in cells.sample_size),
            "BEM's n": (phrases.number(n, ",.0f") for n in cells.bem_sample_size),
            "true n": map(phrases.mean, cells.true_sample_size, cells.true_sample_size_se),
            "asymptotic PCS": map(phrases.probability, cells.pcs_asymptotic, cells.pstar),
            "achieved PCS": phrases.estimates(cells, "pcs"),
            "z": (phrases.number(z, "z.1f") for z in cells.z),
            "verdict": cells.verdict,
            tables.REMARKS: tuned.all_remarks(cells) if is_tuned else phrases.remarks(cells),
        }
        yield tables.from_columns(f"{entry.label}, cell by cell", columns)


def markdown(
    results: Results, checked: pd.DataFrame, extra_parts: Sequence[str | Table] = ()
) -> str:
    """Return the text of lsa.md, with `extra_parts` between the overviews and the cells."""
    parts = [
        *conclusions(results, checked),
        f"{EXPLANATION} {tuning_explanation(results)}",
        *overviews(results, checked),
        *extra_parts,
        *_cell_tables(results, checked),
    ]
    return tables.markdown(f"LSA check of sweep {results.name}", parts)
