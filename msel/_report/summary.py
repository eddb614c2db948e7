"""Write a sweep's summary: every cell with its verdict, and each problem's cheapest procedure."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from msel._report import cheapest, findings, phrases, tables, tuned, verdicts
from msel._report.latex import fragment
from msel._report.results import Results
from msel._report.tables import Table
from msel._sweep.store.cube_format import VARIABLES

_CHEAPEST = "cheapest that did not miss"
_EXPLANATION = (
    "PCS and E(N), the mean number of observations over all systems, are given ± one standard "
    f"error. {verdicts.BOUND_EXPLANATION} {verdicts.RULE} {cheapest.RULE} "
    "The saving is in E(N), against BEM."
)
# Programs may read summary.csv by position, so the first release's columns stay in front.
FIRST_VARIABLES = (
    *("pcs", "pcs_se", "en", "en_se", "macroreps", "status", "pcs_exact", "coverage"),
    *("coverage_se", "subset_size", "subset_size_se", "truncated", "precise", "sample_size"),
    *("outside_assumptions", "note"),
)
_FIRST_COLUMNS = (*FIRST_VARIABLES, "verdict", "saving_vs_bem", "cheapest")
_OPTIONAL_COLUMNS = (
    *("cheapest_over_budgets", "en_tuned", "en_tuned_se", "tuned_setting", "nominal_setting"),
    *("tuned_status", "conservatism", "cheapest_tuned"),
)


def frame(results: Results) -> pd.DataFrame:
    """Return the table of summary.csv."""
    optional = [name for name in _OPTIONAL_COLUMNS if name in results.cells]
    names = ["procedure", *results.axes, *_FIRST_COLUMNS, "unconfirmed", *VARIABLES, *optional]
    return results.cells[list(dict.fromkeys(names))]


def _marked_verdicts(cells: pd.DataFrame) -> pd.Series:
    """Return the verdicts with the cheapest marked, since LaTeX has no room for that column."""
    marks = np.select(
        [cells.unconfirmed, cells.cheapest, cells.cheapest_confirmed],
        [", cheapest (unconfirmed)", ", cheapest", ", cheapest confirmed"],
        "",
    )
    return verdicts.labels(cells) + marks.astype(object)


def _table_columns(
    results: Results, cells: pd.DataFrame, for_latex: bool
) -> dict[str, Mapping[str, Iterable[str]]]:
    """Return the formatted columns of each kind of table, keyed by the suffix of its title."""
    decisions = [e.decision if e.competes and not for_latex else None for e in results.entries]
    choices = cheapest.choices(cells, decisions)
    losses = {
        "PGS": phrases.estimates(cells, "pgs"),
        "EOC": list(map(phrases.mean, cells.eoc, cells.eoc_se)),
    }
    losses = {title: texts for title, texts in losses.items() if title.lower() in results.measures}
    main = {
        "PCS": phrases.estimates(cells, "pcs"),
        "exact PCS": map(phrases.probability, cells.pcs_exact, cells.pstar),
        **({} if for_latex else losses),
        "coverage": phrases.estimates(cells, "coverage"),
        "subset size": map(phrases.mean, cells.subset_size, cells.subset_size_se),
        "E(N)": map(phrases.mean, cells.en, cells.en_se),
        "saving": map(phrases.percent, cells.saving_vs_bem),
        "verdict": _marked_verdicts(cells) if for_latex else verdicts.labels(cells),
        _CHEAPEST: choices,
        tables.REMARKS: phrases.remarks(cells),
    }
    return {
        "": main,
        ": good selection": losses if for_latex else {},  # too wide for the main table
        ": tuned to equal PCS": tuned.table_columns(results, cells) if results.is_tuned else {},
    }


def _as_text_arrays(columns: Mapping[str, Iterable[str]]) -> dict[str, np.ndarray]:
    return {name: np.array(list(texts), object) for name, texts in columns.items()}


def _explanation(results: Results) -> str:
    return f"{_EXPLANATION} {findings.explanation(results)}"


def _tables(results: Results, for_latex: bool) -> Iterator[str | Table]:
    """Yield the tables of cells: the longest axis gives the rows, and the others the titles."""
    n_procedures = len(results.entries)
    problems = phrases.evenly_spaced(
        results.n_problems, max(1, tables.MAX_ROWS // n_procedures // (1 + results.is_tuned))
    )
    cells = results.cells.iloc[
        np.add.outer(np.multiply(problems, n_procedures), range(n_procedures)).ravel()
    ]
    if len(problems) < results.n_problems:
        yield (
            f"Abridged: {len(problems):,} of the {results.n_problems:,} problems are shown, evenly "
            "spaced through the grid. summary.csv has them all."
        )
    row_axis = max(results.axes, key=lambda name: (len(results.axes[name]), name == "k"))
    others = [name for name in dict.fromkeys([*results.axes, "pstar"]) if name != row_axis]
    heads = {row_axis: map(phrases.level, cells[row_axis]), "procedure": cells.procedure}
    head = _as_text_arrays(heads)
    bodies = {
        suffix: _as_text_arrays(body)
        for suffix, body in _table_columns(results, cells, for_latex).items()
    }
    groups: dict[tuple[object, ...], list[int]] = {}
    for index, setting in enumerate(cells[others].itertuples(index=False, name=None)):
        groups.setdefault(setting, []).append(index)
    for setting, members in groups.items():
        title = phrases.point(dict(zip(others, setting, strict=True)))
        for suffix, body in bodies.items():
            columns = {name: texts[members].tolist() for name, texts in (head | body).items()}
            if any(any(columns[name]) for name in body):
                yield tables.from_columns(title + suffix, columns, keys=len(head))


def markdown(results: Results) -> str:
    """Return the text of summary.md."""
    opening: list[str | Table] = [
        f"{findings.size_sentence(results)} {findings.grid_sentence(results)}"
    ]
    for topic, paragraphs in findings.by_topic(results).items():
        opening += [tables.Heading(topic), *paragraphs]
    opening.append(findings.scoreboard(results))
    return tables.markdown(
        f"Sweep {results.name}",
        [*opening, _explanation(results), *_tables(results, for_latex=False)],
    )


def latex(results: Results) -> str:
    """Return the text of summary.tex."""
    opening: list[str | Table] = [*findings.warnings(results), findings.scoreboard(results)]
    return fragment([*opening, _explanation(results), *_tables(results, for_latex=True)])
