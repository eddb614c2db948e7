"""Write the comparison as a Markdown page that is laid out like the papers' tables."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from msel._report.published import comparison, figures, gains, printed
from msel._report.published.comparison import Comparison
from msel._report.published.computed import Estimates, Value, value_of
from msel._report.published.printed import Entry, Paper, Table
from msel._report.tables import escape_markdown, markdown_table

FIGURE_STEM = "published-figure-{}"
_SYMBOLS = {"theta": "θ", "delta": "δ", "rho": "ρ"}
_DECIMALS = {"n": 0, "en": 1}  # all other quantities have four
_DIFFERS = "≠"

_EXPLANATION = f"""\
An entry reads `printed / ours (our standard error)`; exact values have no standard error. Only
ours is given where the paper has none. `{_DIFFERS}` marks a pair that does not agree, and a letter
a caveat, which is explained under its table.

Simulated values agree if |z| ≤ {comparison.MAX_Z}, where z allows for the Monte Carlo errors of
both sides and for the printed rounding. Exact values must be within {comparison.EXACT_TOLERANCE}.
Where a paper does not give its macroreplications, PCS must be within {comparison.PCS_TOLERANCE} and
E(N) within {comparison.RELATIVE_EN_TOLERANCE:.0%}. `published.csv` has z for each simulated value.\
"""

_GAINS_EXPLANATION = f"""\
The closed forms are evaluated at θ = {gains.THETA:g}, with the parameters of Table 3: the rate μ,
the limit B, or the success probabilities px = 0.5 and po. The simulated gain is AVC's simulated PCS
minus BEM's exact one. For uniform data at k = 2 and n = 2 the paper has B in the denominator, where
B² belongs. Where the paper writes v, this page has n."""


def _format_value(ours: Value, quantity: str) -> str:
    decimals = _DECIMALS.get(quantity, 4)
    error = "" if math.isnan(ours.se) else f" ({ours.se:.{decimals}f})"
    return f"{ours.value:.{decimals}f}{error}"


def _headline(comparisons: list[Comparison]) -> str:
    """Say how many printed values agree with ours."""
    without_caveat = [each for each in comparisons if not each.entry.caveat]
    with_caveat = [each for each in comparisons if each.entry.caveat]
    largest = max(
        (abs(each.z) for each in without_caveat if not math.isnan(each.z)), default=math.nan
    )
    text = (
        f"**{sum(each.agrees for each in without_caveat)} of the {len(without_caveat)} printed "
        f"values without a caveat agree with ours.** The largest |z| among them is {largest:.2f}. "
        f"Another {len(with_caveat)} have a caveat, and "
        f"{sum(each.agrees for each in with_caveat)} of those agree all the same."
    )
    fewer_runs = sum(each.computed.macroreps < (each.entry.macroreps or 0) for each in comparisons)
    if fewer_runs:
        text += f" **Here, {fewer_runs} values have fewer macroreplications than in their paper.**"
    return text


def _gains_section(estimates: Estimates) -> Iterator[str]:
    yield "### Table 1. The gain in PCS of AVC over BEM"
    rows = []
    for gain in gains.GAINS:
        values = (Value(gain.closed_form()), gain.simulated(estimates))
        texts = [_format_value(value, "pcs") for value in values]
        rows.append([gain.k, gain.n, gain.distribution, gain.formula, *texts])
    yield markdown_table(["k", "n", "distribution", "closed form", "value", "simulated"], rows)
    yield _GAINS_EXPLANATION


def _figures_section() -> Iterator[str]:
    for number, plot in figures.PLOTS.items():
        yield f"### Figure {number}. {plot.title}"
        yield f"![Figure {number}]({FIGURE_STEM.format(number)}.png)"


@dataclass(frozen=True)
class Page:
    """The text of published.md."""

    papers: Mapping[str, Paper]
    estimates: Estimates
    comparisons: Mapping[Entry, Comparison]

    def text(self) -> str:
        blocks = ["# The published tables, recomputed"]
        blocks += [_headline(list(self.comparisons.values())), _EXPLANATION]
        for key, paper in self.papers.items():
            blocks += [f"## {paper.name}", paper.citation]
            tables = [block for table in paper.tables for block in self._table(paper, table)]
            if key == printed.MILLER:
                tables = [*_gains_section(self.estimates), *tables, *_figures_section()]
            blocks += tables
        return "\n\n".join(blocks) + "\n"

    def _table(self, paper: Paper, table: Table) -> Iterator[str]:
        yield f"### {printed.heading(table.number)}. {escape_markdown(table.title)}"
        header = [*(_SYMBOLS.get(name, name) for name in table.stub), *table.columns]
        rows = [[*line.stub, *map(self._entry, line.entries)] for line in table.lines]
        yield markdown_table(header, rows)
        for letter in sorted({entry.caveat for entry in table.entries if entry.caveat}):
            summary, reason = paper.caveats[letter]
            yield f"**{letter}: {summary}.** {escape_markdown(reason)}"
        if table.note:
            yield escape_markdown(table.note)

    def _entry(self, entry: Entry | None) -> str:
        """Format one entry as "printed / ours", with its marks."""
        if entry is None:
            return ""
        ours = _format_value(value_of(entry, self.estimates), entry.quantity)
        if entry.printed is None:
            return ours
        mark = "" if self.comparisons[entry].agrees else _DIFFERS
        return " ".join(filter(None, (entry.printed, "/", ours, mark, entry.caveat)))
