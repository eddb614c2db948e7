"""What a user must hear even without opening a file: refuted guarantees, and too few runs."""

from collections.abc import Iterator

from msel._base.prose import counted
from msel._report import phrases, verdicts
from msel._report.results import Results


def refutations(results: Results) -> Iterator[str]:
    for entry in results.entries:
        cells = results.cells_of(entry)
        if cells.refuted.any():
            yield (
                f"The exact guarantee of {entry.label} is REFUTED in {cells.refuted.sum():,} of "
                f"the {counted(cells.guaranteed.sum(), 'problem')} where it applies. "
                f"{phrases.worst(cells[cells.refuted], results.varied)}"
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


def too_few_runs(results: Results) -> Iterator[str]:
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


def sentences(results: Results) -> list[str]:
    return [*refutations(results), *too_few_runs(results)]
