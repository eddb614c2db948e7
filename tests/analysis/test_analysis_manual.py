"""The config's reference names all that a config can say."""

from msel._sweep.config import config, grid, problems, spec
from tests.commands import ROOT


def test_every_key_and_axis_has_a_row():
    page = (ROOT / "config" / "README.md").read_text(encoding="utf-8")
    names = (*config.KEYS, *spec.KEYS, *grid.AXES)
    assert [name for name in names if f"\n| `{name}` |" not in page] == []


def test_every_kind_of_problem_has_a_row():
    page = (ROOT / "docs" / "problems.md").read_text(encoding="utf-8")
    assert [kind.key for kind in problems._kinds() if f"\n| `{{{kind.key}:" not in page] == []
