"""Summarise what a sweep found, in sentences and in one small table."""

from collections.abc import Iterator

from msel._base.prose import abridged, counted
from msel._report import charts, costs, misses, phrases, tables, tuned, verdicts
from msel._report.results import Entry, Results, valid_cells
from msel._report.tables import Table
from msel._sweep.store.cube_format import OK

REFUTED = "Refuted"  # the topic that the report highlights
_LISTED = 6  # values of an axis
_PGS = (
    "PGS is the probability of a good selection: one that trails the best by less than the δ or θ "
    "given to the procedures."
)
_EOC = "EOC, the expected opportunity cost, is the best mean minus the selected system's mean."


def size_sentence(results: Results) -> str:
    """Say how many procedures, problems and macroreplications the sweep has."""
    runs, entries = valid_cells(results.cells).macroreps, charts.compared(results)
    size = f"{counted(len(entries), 'procedure')} on {counted(results.n_problems, 'problem')}"
    if runs.empty:
        return f"This compares {size}."
    lower_end = f"{runs.min():,} to " if runs.min() < runs.max() else ""
    return f"This compares {size}, each simulated {lower_end}{counted(runs.max(), 'time')}."


def grid_sentence(results: Results) -> str:
    """List the axes of the grid with their values, or the range of many numbers."""
    parts = []
    for axis, levels in results.axes.items():
        shown = abridged([*map(phrases.level, levels)], _LISTED)
        if charts.is_numeric(levels) and len(levels) > _LISTED:
            shown = f"{phrases.level(min(levels))} to {phrases.level(max(levels))}"
        parts.append(f"{phrases.axis_title(axis, results.axes)} = {shown}")
    return f"The problems combine these settings: {'; '.join(parts)}."


def _cautions(results: Results) -> Iterator[str]:
    """Yield the facts that limit how far the results can be trusted."""
    cells = valid_cells(results.cells)
    yield from _too_few_runs(results)
    if count := results.cells.by_guarantee.sum():
        yield (
            f"In {counted(count, 'cell')}, P* counts as met by an exact guarantee that the "
            "simulation neither confirms nor refutes."
        )
    if "n" in results.axes:
        yield "The grid sets n, so fixed-size procedures do not use the size that P* calls for."
    if on_pgs := (results.cells.judged == "pgs").sum():
        yield (
            f"In {counted(on_pgs, 'cell')} the best may lead by less than the given δ or θ, so "
            "P* is compared with PGS, the probability of a good selection."
        )
    if truncated := int((cells.truncated > 0).sum()):
        yield (
            f"In {counted(truncated, 'cell')}, {counted(cells.truncated.sum(), 'run')} hit the "
            "cap on observations. Such runs are scored as incorrect."
        )
    if imprecise := int((~cells.precise).sum()):
        yield f"{counted(imprecise, 'cell')} reached macroreps before target_se."
    if len(missing := results.cells.status[results.cells.status != OK]):
        total = counted(len(results.cells), "cell")
        only_tuned = results.cells.has_numbers[missing.index].sum()
        yield (
            f"There is no value in {len(missing):,} of {total}. {phrases.reasons_sentence(missing)}"
            + (f" Tuning finds one for {only_tuned:,} of them." if only_tuned else "")
        )
    if results.is_tuned:
        yield from tuned.cautions(results)


def by_topic(results: Results) -> dict[str, list[str]]:
    """Return the paragraphs of findings under their headings, leaving out empty topics."""
    topics = {
        REFUTED: list(refutations(results)),
        "Cost as published" if results.is_tuned else "Cost": costs.as_published(results),
        "At equal PCS": costs.at_equal_pcs(results),
        "Promise": list(misses.paragraphs(results, charts.compared(results))),
        "Cautions": list(_cautions(results)),
    }
    return {topic: paragraphs for topic, paragraphs in topics.items() if paragraphs}


def explanation(results: Results) -> str:
    """Explain the measures that only some sweeps have, as far as this sweep has them."""
    parts = {
        _PGS: "pgs" in results.measures,
        _EOC: "eoc" in results.measures,
        verdicts.PGS_RULE: results.judges_pgs,
        tuned.EXPLANATION: results.is_tuned,
    }
    return " ".join(text for text, applies in parts.items() if applies)


def sentences(results: Results) -> list[str]:
    """Return all paragraphs of findings, without their headings."""
    return [sentence for paragraphs in by_topic(results).values() for sentence in paragraphs]


def _scoreboard_row(results: Results, entry: Entry) -> dict[str, str]:
    cells = valid_cells(results.cells_of(entry))
    counts = verdicts.counts(cells)
    counts["no value"] = results.n_problems - len(cells)
    counts["outside assumptions"] = int((cells.outside_assumptions != "").sum())
    unconfirmed = f" ({cells.unconfirmed.sum():,} unconfirmed)" if cells.unconfirmed.any() else ""
    savings = cells.saving_vs_bem.dropna()
    # Counting wins at each budget would reward a procedure where its rivals' budget is too large.
    competes = entry.competes and "budget" not in results.varied_axes
    return {
        "procedure": entry.label,
        "guarantee": entry.guarantee,
        **{name: f"{number:,}" for name, number in counts.items()},
        "refuted": f"{cells.refuted.sum():,}" if results.cells.refuted.any() else "",
        "cheapest as published" if results.is_tuned else "cheapest": (
            f"{cells.cheapest.sum():,}{unconfirmed}" if competes else ""
        ),
        "median saving": phrases.percent(savings.median()) if len(savings) else "",
        **(tuned.scoreboard_columns(results, entry) if results.is_tuned else {}),
    }


def scoreboard(results: Results) -> Table:
    """Return the table that counts each procedure's problems by verdict."""
    rows = [_scoreboard_row(results, entry) for entry in results.entries]
    return tables.from_records("Number of problems, by procedure and verdict", rows)


def refutations(results: Results) -> Iterator[str]:
    """Report the refuted exact guarantees, and how many refutations chance alone would give."""
    for entry in results.entries:
        cells = results.cells_of(entry)
        if cells.refuted.any():
            yield (
                f"The exact guarantee of {entry.label} is REFUTED in {cells.refuted.sum():,} of "
                f"the {counted(cells.guaranteed.sum(), 'problem')} where it applies. "
                f"It {phrases.worst_cell(cells[cells.refuted], results.varied_axes)}."
            )
    cells = results.cells[results.cells.by_simulation]
    if cells.refuted.any():
        tested = cells.guaranteed.sum()
        yield (
            f"Chance alone refutes a true guarantee in at most {verdicts.ODDS} cells, so at most "
            f"{phrases.significant(tested * verdicts.LEVEL)} such refutations are to be expected "
            f"in the {counted(tested, 'cell')} where the simulation tests one. With another seed, "
            "a chance refutation is unlikely to recur."
        )


def _too_few_runs(results: Results) -> Iterator[str]:
    """Report cells with so few macroreplications that a verdict is out of reach."""
    cells = results.cells[results.cells.by_simulation]
    needed = verdicts.runs_needed(cells.pstar)
    short = cells[cells.macroreps < needed]
    if short.empty:
        return
    hardest = needed[short.index].idxmax()
    pstar = cells.pstar[hardest]
    stopped_early = results.config["target_se"] and short.precise.any()
    yield (
        f"macroreps is too small: in {counted(len(short), 'cell')}, no outcome of the simulation "
        f"could {'confirm' if pstar >= 0.5 else 'refute'} P*. At P* = {phrases.level(pstar)} that "
        f"takes at least {needed[hardest]:,.0f} macroreplications, and far more for a PCS near P*."
        + (" Lower target_se, which stopped cells before that." if stopped_early else "")
    )


def warnings(results: Results) -> list[str]:
    """Return the findings that are also printed on the terminal."""
    return [*refutations(results), *_too_few_runs(results)]
