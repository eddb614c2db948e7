"""A plug-in's version follows all that its behaviour depends on, and nothing else."""

import hashlib
import sys
from functools import partial

import numpy as np
import pytest

import msel
from msel._sweep import cells
from msel._sweep.config import spec
from msel._sweep.config.extensions import Extensions
from tests.commands import run

HELPER = """\
import functools, threading
import numpy as np
from scipy import stats
import msel

SIZE = 1

def rule(samples, size=1):
    return 0 if len(samples[0]) else [size] * 2

def positional(size, samples):
    return rule(samples, size)

def reads_global(samples):
    return rule(samples, SIZE)

def make(size):
    names, lock, law = {"a", "b", "c", "d"}, threading.Lock(), stats.norm()
    def made(samples):
        assert names and lock and law
        return rule(samples, int(np.sum(size)))
    return made

def make_by_default(size):
    return lambda samples, n=size: rule(samples, n)

def declare(size):
    return msel.procedure(make(size))

def sized(size):
    def decorate(function):
        @functools.wraps(function)
        def wrapper(samples, **options):
            return function(samples, size)
        return wrapper
    return decorate

class Rule:
    extra = 0
    def __init__(self, size):
        self.size = size
    def __call__(self, samples):
        return rule(samples, self.size + self.extra)
    def method(self, samples):
        return self(samples)
"""
HEAD = "import functools, os, numpy, msel, helper\n"
MAKERS = [
    "mine = msel.procedure(helper.make({}))",
    "mine = msel.procedure(helper.make(numpy.append(numpy.zeros(2000), [{}] + [0] * 2000)))",
    "mine = helper.declare({})",
    "mine = msel.procedure(helper.make_by_default({}))",
    "mine = msel.procedure(functools.partial(helper.positional, {}))",
    "mine = msel.procedure(functools.partial(helper.rule, size={}))",
    "mine = msel.procedure(helper.Rule({}))",
    "mine = msel.procedure(helper.Rule({}).method)",
    "mine = msel.procedure(helper.Rule(0))\nhelper.Rule.extra = {}",
    "mine = msel.procedure(helper.sized({})(helper.rule))",
    "mine = msel.procedure(helper.reads_global)\nhelper.SIZE = {}",
    "@msel.procedure\ndef mine(samples):\n    return helper.rule(samples, SIZE)\nSIZE = {}",
]


def loaded(folder, text):
    (folder / "helper.py").write_text(HELPER)
    (folder / "mine.py").write_text(text)
    extensions = Extensions(folder)
    extensions.load("mine.py")
    return extensions


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize("by", ["edit", "environment"])
def test_another_value_is_another_version(maker, by, tmp_path, monkeypatch):
    versions = []
    for size in (5, 9, 5):
        monkeypatch.setenv("SIZE", str(size))
        value = size if by == "edit" else "int(os.environ['SIZE'])"
        (mine,) = loaded(tmp_path, HEAD + maker.format(value)).procedures.values()
        assert msel.select({"a": [], "b": []}, mine).more == {"a": size, "b": size}
        versions.append(mine.version)
    assert versions[0] == versions[2] != versions[1]


@pytest.mark.slow
def test_versions_are_the_same_in_another_process_and_folder(tmp_path, monkeypatch):
    here = []
    for index, maker in enumerate(MAKERS):
        (folder := tmp_path / "first" / f"{index:02}").mkdir(parents=True)
        here += [
            each.version for each in loaded(folder, HEAD + maker.format(5)).procedures.values()
        ]
    code = (
        "import pathlib; from msel._sweep.config.extensions import Extensions\n"
        "for folder in sorted(pathlib.Path().iterdir()):\n"
        "    (found := Extensions(folder)).load('mine.py')\n"
        "    print(*(each.version for each in found.procedures.values()))"
    )
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    moved = (tmp_path / "first").rename(tmp_path / "second")
    assert run([sys.executable, "-c", code], cwd=moved).stdout.split() == here


def test_a_plain_plugins_version_is_that_of_its_file(tmp_path):
    text = (
        "import msel\nimport numpy as np\nfrom math import ceil\nSIZES = [3, 4]\n"
        "def size(scale=2.0):\n    return ceil(scale * np.sum(SIZES))\n"
        "@msel.procedure\ndef mine(samples, k, effort=8.0, *, n=3):\n    return [size()] * k"
    )
    of_file = hashlib.sha256(text.encode()).hexdigest()
    expected = hashlib.sha256(of_file.encode()).hexdigest()[:16]
    assert loaded(tmp_path, text).procedures["mine"].version == expected


def cell_of(extensions):
    grid = {"k": 2, "theta": 2, "distribution": "mine"}
    (cell,) = cells.expand(spec.parse({"procedures": "bem", "grid": grid}, extensions), seed=1)
    return cell


def test_a_plain_distribution_keeps_its_stored_key(tmp_path):
    text = "import msel\n@msel.distribution\ndef mine(p):\n    return p**2"
    assert cell_of(loaded(tmp_path, text)).key == "e0afe282fe0c2027daf728e64c9c392c"


def test_a_distribution_changed_only_in_its_tail_gets_a_new_key_and_the_same_streams(tmp_path):
    (tmp_path / "tails.py").write_text(
        "def make(size):\n    return lambda p: p + size * (p > 1 - 1e-12)"
    )
    text = "import msel, tails\nmine = msel.distribution(tails.make({}), name='mine')"
    first, second = (cell_of(loaded(tmp_path, text.format(size))) for size in (5, 9))
    assert first.key != second.key
    assert first.experiment.problem.identity == second.experiment.problem.identity
    assert [each.experiment.truth.model().table[-1] for each in (first, second)] == pytest.approx(
        [6, 10]
    )


def test_what_has_no_name_goes_by_its_function_or_class():
    class Cubic:
        def __call__(self, p):
            return p**3

    def to_power(power, p):
        """Raises to a power."""
        return np.power(p, power)

    assert msel.distribution(Cubic()).name == "Cubic"
    assert msel.distribution(partial(to_power, 3)).name == "to-power"
    assert msel.procedure(partial(to_power, 3)).summary == "Raises to a power."
    with pytest.raises(msel.InputError, match="must be a function"):
        msel.procedure("mine")
