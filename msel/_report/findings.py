"""What a sweep found, in words and in one small table."""

from collections.abc import Iterator

from msel._base.prose import counted
from msel._report import alarms, budgets, phrases, tables, tuned, verdicts
from msel._report.results import Entry, Results, with_value
from msel._report.tables import Table
from msel._sweep.store.cube_format import OK

REFUTED = "Refuted"  # the topic that the report highlights
_PGS = (
    "PGS is the probability of a good selection: one that trails the best by less than the δ or θ "
    "that procedures are told."
)
_EOC = "EOC, the expected opportunity cost, is the best mean less the selected one."


def extent(results: Results) -> str:
    runs = with_value(results.cells).macroreps
    size = f"{counted(len(results.entries), 'procedure')} on {counted(results.problems, 'problem')}"
    if runs.empty:
        return f"{size}."
    least = f"{runs.min():,} to " if runs.min() < runs.max() else ""
    return f"{size}, with {least}{counted(runs.max(), 'macroreplication')} in a cell."


def _wins(results: Results, entry: Entry) -> Iterator[str]:
    cells = results.cells_of(entry)
    ties = (cells.cheapest & (results.by_problem("cheapest").sum(axis=1) > 1)).sum()
    cells, subject = with_value(cells), entry.label
    if wins := cells.cheapest.sum():
        yield (
            f"{subject} is the cheapest that did not miss P* in {wins:,} of its "
            f"{counted(len(cells), 'problem')}"
            f"{phrases.where(cells, cells.cheapest, results.varied)}."
        )
        subject = "It"
    if unconfirmed := cells.unconfirmed.sum():
        yield f"It is unconfirmed in {unconfirmed:,} of them, being too close to call."
    if ties:
        yield f"It is tied with another in {ties:,} of them."
    if fallbacks := cells.fallback.sum():
        yield (
            f"{subject} is the cheapest confirmed in {counted(fallbacks, 'problem')} where a "
            "cheaper one is unconfirmed."
        )
        subject = "It"
    if as_cheap := cells.as_cheap.sum():
        yield (
            f"{subject} has an E(N) too close to tell from the cheapest's in "
            f"{counted(as_cheap, 'problem')}."
        )


def _cheapest(results: Results) -> Iterator[str]:
    rivals = [entry for entry in results.entries if entry.competes]
    if len(rivals) < 2:
        return
    if "budget" in results.varied:
        yield from budgets.cheapest(results)
        return
    for entry in sorted(rivals, key=lambda each: -results.cells_of(each).cheapest.sum()):
        if paragraph := " ".join(_wins(results, entry)):
            yield paragraph
    verdict = results.by_problem("verdict")[:, [each.competes for each in results.entries]]
    met, close, missed = (
        (verdict == each).any(axis=1)
        for each in (verdicts.MET, verdicts.TOO_CLOSE, verdicts.MISSED)
    )
    if unsure := (close & ~met).sum():
        yield f"In {counted(unsure, 'problem')} no procedure that selects one system is confirmed."
    if unmet := (missed & ~close & ~met).sum():
        yield f"In {counted(unmet, 'problem')} every procedure that selects one system missed P*."


def _misses(results: Results, entry: Entry) -> Iterator[str]:
    cells = with_value(results.cells_of(entry))
    missed = cells.verdict == verdicts.MISSED
    if not missed.any():
        return
    outside = int((missed & (cells.outside_assumptions != "")).sum())
    truncated = int((missed & (cells.truncated > 0)).sum())
    excuse = ""
    if entry.guarantee == "none" and entry.effort == "budget":
        excuse = " It spends a budget, and promises no P*."
    elif unproved := (missed & (cells.judged == "pgs") & ~cells.guaranteed).sum():
        excuse = f" In {unproved:,} of the misses PGS is judged, with no guarantee that applies."
    yield (
        f"{entry.label} missed P* in {missed.sum():,} of its {counted(len(cells), 'problem')}"
        f"{phrases.where(cells, missed, results.varied)}."
        + (f" It ran outside its assumptions in {outside:,} of the misses." if outside else "")
        + (f" Runs were truncated in {truncated:,} of the misses." if truncated else "")
        + f"{excuse} {phrases.worst(cells[missed], results.varied)}"
    )


def _cautions(results: Results) -> Iterator[str]:
    cells = with_value(results.cells)
    yield from alarms.too_few_runs(results)
    if "n" in results.axes:
        yield "The grid sets n, so fixed-size procedures do not use the size that P* calls for."
    if on_pgs := (results.cells.judged == "pgs").sum():
        yield (
            f"In {counted(on_pgs, 'cell')} the best may lead by less than the told δ or θ, so "
            "P* is held against PGS, the probability of a good selection."
        )
    if truncated := int((cells.truncated > 0).sum()):
        yield (
            f"In {counted(truncated, 'cell')}, {counted(cells.truncated.sum(), 'run')} hit the "
            "cap on observations. Such runs are scored as incorrect."
        )
    if imprecise := int((~cells.precise).sum()):
        yield f"{counted(imprecise, 'cell')} reached macroreps before target_se."
    if len(lacking := results.cells.status[results.cells.status != OK]):
        total = counted(len(results.cells), "cell")
        only_tuned = results.cells.has_numbers[lacking.index].sum()
        yield (
            f"There is no value in {len(lacking):,} of {total}. {phrases.why(lacking)}"
            + (f" Tuning finds one for {only_tuned:,} of them." if only_tuned else "")
        )
    if results.is_tuned:
        yield from tuned.cautions(results)


def _costs(results: Results) -> dict[str, list[str]]:
    published = list(_cheapest(results))
    needs = {"Budgets": list(budgets.needs(results))} if "budget" in results.varied else {}
    if not results.is_tuned:
        return {"Cheapest": published, **needs}
    return {
        "Cheapest as published": published,
        **needs,
        "Cheapest at equal PCS": tuned.cheapest(results),
        "Conservatism": tuned.conservatism(results),
    }


def by_topic(results: Results) -> dict[str, list[str]]:
    misses = [sentence for entry in results.entries for sentence in _misses(results, entry)]
    met, close, _ = verdicts.counts(results.cells).values()
    if not misses and met + close:
        undecided = f", and is too close to call in {close:,}" if close else ""
        misses = [f"No procedure missed P*. It was met in {counted(met, 'cell')}{undecided}."]
    if presumed := results.cells.by_guarantee.sum():
        misses.append(
            f"In {counted(presumed, 'cell')}, P* is met by an exact guarantee that the simulation "
            "neither confirms nor refutes."
        )
    topics = {
        REFUTED: list(alarms.refutations(results)),
        **_costs(results),
        "Promises": misses,
        "Cautions": list(_cautions(results)),
    }
    return {topic: found for topic, found in topics.items() if found}


def key(results: Results) -> str:
    """What a reader needs to know of the measures that only some sweeps have."""
    parts = {
        _PGS: "pgs" in results.shown,
        _EOC: "eoc" in results.shown,
        verdicts.ON_PGS: results.judges_pgs,
        tuned.KEY: results.is_tuned,
    }
    return " ".join(text for text, applies in parts.items() if applies)


def sentences(results: Results) -> list[str]:
    return [sentence for found in by_topic(results).values() for sentence in found]


def _score(results: Results, entry: Entry) -> dict[str, str]:
    cells = with_value(results.cells_of(entry))
    counts = verdicts.counts(cells)
    counts["no value"] = results.problems - len(cells)
    counts["outside assumptions"] = int((cells.outside_assumptions != "").sum())
    doubt = f" ({cells.unconfirmed.sum():,} unconfirmed)" if cells.unconfirmed.any() else ""
    savings = cells.saving_vs_bem.dropna()
    # Counts for each budget apart would reward a procedure for the budgets that its rivals waste.
    competes = entry.competes and "budget" not in results.varied
    return {
        "procedure": entry.label,
        "guarantee": entry.guarantee,
        **{name: f"{number:,}" for name, number in counts.items()},
        "refuted": f"{cells.refuted.sum():,}" if results.cells.refuted.any() else "",
        "cheapest as published" if results.is_tuned else "cheapest": (
            f"{cells.cheapest.sum():,}{doubt}" if competes else ""
        ),
        "median saving": phrases.percent(savings.median()) if len(savings) else "",
        **(tuned.score(results, entry) if results.is_tuned else {}),
    }


def scoreboard(results: Results) -> Table:
    rows = [_score(results, entry) for entry in results.entries]
    return tables.of_records("Number of problems, by procedure and verdict", rows)
