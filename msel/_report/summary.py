"""A sweep's summary: every cell with its verdict, and the cheapest procedure of each problem."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from msel._report import alarms, binomial, cheapest, findings, phrases, tables, tuned, verdicts
from msel._report.latex import fragment
from msel._report.results import Results
from msel._report.tables import Table
from msel._sweep.store.cube_format import VARIABLES

_CHEAPEST = "cheapest that did not miss"
_KEY = (
    "PCS and E(N), the mean number of observations over all systems, are given ± one standard "
    f"error. {binomial.KEY} {verdicts.RULE} {cheapest.RULE} The saving is in E(N), against BEM."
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
    optional = [name for name in _OPTIONAL_COLUMNS if name in results.cells]
    names = ["procedure", *results.axes, *_FIRST_COLUMNS, "unconfirmed", *VARIABLES, *optional]
    return results.cells[list(dict.fromkeys(names))]


def _marked_verdicts(cells: pd.DataFrame) -> pd.Series:
    """For print, which has no room for a column on the cheapest."""
    marks = np.select(
        [cells.unconfirmed, cells.cheapest, cells.fallback],
        [", cheapest (unconfirmed)", ", cheapest", ", cheapest confirmed"],
        "",
    )
    return verdicts.in_words(cells) + marks.astype(object)


def _texts(
    results: Results, cells: pd.DataFrame, for_print: bool
) -> dict[str, Mapping[str, Iterable[str]]]:
    """The columns of each table of a setting, under what its title adds."""
    names_choice = not for_print and any(entry.competes for entry in results.entries)
    choices = cheapest.choices(cells, len(results.entries)) if names_choice else [""] * len(cells)
    losses = {
        "PGS": phrases.estimates(cells, "pgs"),
        "EOC": list(map(phrases.mean, cells.eoc, cells.eoc_se)),
    }
    losses = {title: texts for title, texts in losses.items() if title.lower() in results.shown}
    main = {
        "PCS": phrases.estimates(cells, "pcs"),
        "exact PCS": map(phrases.probability, cells.pcs_exact, cells.pstar),
        **({} if for_print else losses),
        "coverage": phrases.estimates(cells, "coverage"),
        "subset size": map(phrases.mean, cells.subset_size, cells.subset_size_se),
        "E(N)": map(phrases.mean, cells.en, cells.en_se),
        "saving": map(phrases.percent, cells.saving_vs_bem),
        "verdict": _marked_verdicts(cells) if for_print else verdicts.in_words(cells),
        _CHEAPEST: choices,
        tables.REMARKS: phrases.remarks(cells),
    }
    return {
        "": main,
        ": good selection": losses if for_print else {},  # a page is too narrow for all
        ": tuned to equal PCS": tuned.texts(results, cells) if results.is_tuned else {},
    }


def _arrays(columns: Mapping[str, Iterable[str]]) -> dict[str, np.ndarray]:
    return {name: np.array(list(texts), object) for name, texts in columns.items()}


def _key(results: Results) -> str:
    return f"{_KEY} {findings.key(results)}"


def _parts(results: Results, for_print: bool) -> Iterator[str | Table]:
    """A table for each setting of all axes but the longest."""
    width = len(results.entries)
    problems = phrases.spread(
        results.problems, max(1, tables.MAX_ROWS // width // (1 + results.is_tuned))
    )
    cells = results.cells.iloc[np.add.outer(np.multiply(problems, width), range(width)).ravel()]
    if len(problems) < results.problems:
        yield (
            f"Abridged: {len(problems):,} of the {results.problems:,} problems are shown, evenly "
            "spaced through the grid. summary.csv has them all."
        )
    across = max(results.axes, key=lambda name: (len(results.axes[name]), name == "k"))
    others = [name for name in dict.fromkeys([*results.axes, "pstar"]) if name != across]
    heads = {across: map(phrases.level, cells[across]), "procedure": cells.procedure}
    head = _arrays(heads)
    bodies = {end: _arrays(body) for end, body in _texts(results, cells, for_print).items()}
    groups: dict[tuple[object, ...], list[int]] = {}
    for index, setting in enumerate(cells[others].itertuples(index=False, name=None)):
        groups.setdefault(setting, []).append(index)
    for setting, members in groups.items():
        title = phrases.point(dict(zip(others, setting, strict=True)))
        for end, body in bodies.items():
            columns = {name: texts[members].tolist() for name, texts in (head | body).items()}
            if any(any(columns[name]) for name in body):
                yield tables.of_columns(title + end, columns, keys=len(head))


def markdown(results: Results) -> str:
    opening: list[str | Table] = [findings.extent(results)]
    for topic, paragraphs in findings.by_topic(results).items():
        opening += [tables.Heading(topic), *paragraphs]
    opening.append(findings.scoreboard(results))
    return tables.markdown(
        f"Sweep {results.name}", [*opening, _key(results), *_parts(results, for_print=False)]
    )


def latex(results: Results) -> str:
    opening: list[str | Table] = [*alarms.sentences(results), findings.scoreboard(results)]
    return fragment([*opening, _key(results), *_parts(results, for_print=True)])
