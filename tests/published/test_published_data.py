"""The printed values, and whether config/papers.yaml asks for enough to check them."""

import csv
import itertools
from collections import Counter

import pytest

from msel._report.published import printed
from msel._report.published.computed import canonical
from msel._report.published.outputs import needed_cells
from msel._report.published.printed import Cell
from msel._sweep.config import config, config_files, grid
from tests.commands import ROOT, SHARED

PRINTED = [entry for entry in printed.entries() if entry.printed is not None]


def load(name):
    return config.parse(config_files.merged([ROOT / "config" / name], {}), ROOT / "config")


def comparable(row, columns):
    def value(text):
        return float(text) if text[:1].isdigit() else text

    texts = {name: "" if row[name] is None else str(row[name]) for name in columns}
    return (*map(value, texts.values()), texts["value"])


@pytest.mark.skipif(not (SHARED / "published").is_dir(), reason="no separate transcription here")
@pytest.mark.parametrize("paper", printed.papers())
def test_the_data_equal_a_separate_transcription(paper):
    with (SHARED / "published" / f"{paper}.csv").open() as file:
        theirs = list(csv.DictReader(file))
    columns = [name for name in theirs[0] if name != "se"]
    ours = [
        vars(entry) | entry.cell._asdict() | {"value": entry.printed}
        for entry in PRINTED
        if entry.paper == paper
    ]
    assert Counter(comparable(row, columns) for row in ours) == Counter(
        comparable(row, columns) for row in theirs
    )


def test_there_are_587_distinct_printed_values():
    assert len(PRINTED) == 587
    assert len({(each.paper, each.table, each.cell, each.quantity) for each in PRINTED}) == 587


@pytest.mark.parametrize("collection", ["classical", "modern"])
def test_every_caveat_is_both_used_and_explained(collection):
    for key, paper in printed.papers(collection).items():
        used = {each.caveat for each in printed.entries(collection) if each.paper == key}
        assert used - {""} == set(paper.caveats)


@pytest.fixture(scope="module")
def planned():
    """The most macroreplications that a sweep of papers.yaml asks for, by cell."""
    most = Counter()
    for sweep in load("papers.yaml").sweeps.values():
        points = itertools.product(*map(grid.labels, sweep.grid.values()))
        for point, entry in itertools.product(points, sweep.entries):
            cell = Cell(entry.procedure.name, **dict(zip(sweep.grid, point, strict=True)))
            most[canonical(cell)] = max(most[canonical(cell)], sweep.macroreps)
    return most


def test_the_config_runs_each_printed_value_for_as_long_as_its_paper(planned):
    for entry in PRINTED:
        if entry.is_simulated:
            assert planned[canonical(entry.swept_cell)] >= (entry.macroreps or 100_000), entry


def test_the_config_covers_the_fill_ins_and_figures(planned):
    others = needed_cells().keys() - {entry.swept_cell for entry in PRINTED}
    assert min(planned[canonical(cell)] for cell in others) >= 10_000


def test_the_config_writes_beside_the_default_sweeps():
    papers, default = load("papers.yaml"), load("config.yaml")
    assert papers.published
    assert not default.published
    taken = [default.layout.output, *(default.layout.output / name for name in default.sweeps)]
    assert papers.layout.output not in taken
