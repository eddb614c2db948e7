"""A config's cells set against what the store already holds."""

from dataclasses import dataclass

from msel._simulation.tally import RUNS
from msel._sweep import store
from msel._sweep.cells import Cell, expand, with_values
from msel._sweep.config import Config
from msel._sweep.ledger import Ledger
from msel._sweep.scheduling import missing_pieces
from msel._sweep.values import inside


@dataclass(frozen=True)
class Standing:
    cells: int
    without_value: int
    left: int  # cells
    stored_runs: int
    missing_runs: int  # with target_se, only those that are certain to be needed
    seconds: float  # on one core, roughly

    @property
    def done(self) -> int:
        return self.cells - self.without_value - self.left


@dataclass(frozen=True)
class Survey:
    cells: dict[str, list[Cell | str]]  # by sweep
    ledger: Ledger
    damaged_lines: list[int]

    @property
    def all_cells(self) -> list[Cell | str]:
        return [cell for cells in self.cells.values() for cell in cells]

    def standing(self, cells: list[Cell | str]) -> Standing:
        valued, left = with_values(cells), []
        stored: dict[str, int] = {}
        for cell in valued:
            known = cell.known(self.ledger)
            runs = known[: cell.extent(known)[0], RUNS]
            stored[cell.key] = max(stored.get(cell.key, 0), int(runs.sum()))
            if not runs.all():
                left.append(cell)
        pieces = missing_pieces(left, self.ledger)
        return Standing(
            cells=len(cells),
            without_value=len(cells) - len(valued),
            left=len(left),
            stored_runs=sum(stored.values()),
            missing_runs=sum(piece.span.runs for piece in pieces),
            seconds=sum(piece.seconds for piece in pieces),
        )


def survey(config: Config) -> Survey:
    cells = {}
    for name, sweep in config.sweeps.items():
        with inside(f"sweeps.{name}"):
            cells[name] = expand(sweep, config.seed)
    keys = {cell.key for each in cells.values() for cell in with_values(each)}
    return Survey(cells, *store.load(config.layout.store, keys))
