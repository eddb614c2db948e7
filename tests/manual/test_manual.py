"""The docs' examples run, and their links lead somewhere.

A block with a file name after its language is saved under that name. Python blocks run as one
script for each page. Commands of `msel` run, and a text block after one must be in its output.
"""

import doctest
import re
import shlex
import sys

import pytest
import yaml

import msel
from msel._rules import registry
from tests.commands import MSEL, ROOT, run

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("[cr]*/README.md")]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def follow(page, folder):
    script, printed = "", None
    for language, name, text in BLOCK.findall((ROOT / page).read_text()):
        if name:
            (folder / name).write_text(text)
        elif language == "python":
            script += text
        elif language == "sh":
            for line in re.findall(r"^msel (.*)", text, re.MULTILINE):
                printed = run(MSEL, *shlex.split(line, comments=True), cwd=folder).stdout
        elif language == "text" and printed:
            assert text in printed
    assert script
    (folder / "example.py").write_text(script)
    run([sys.executable, "example.py"], cwd=folder)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        pytest.param("docs/selecting.md", marks=pytest.mark.slow),
        pytest.param("docs/plugins.md", marks=pytest.mark.slow),
        pytest.param("docs/budget.md", marks=pytest.mark.slow),
        pytest.param("docs/new-rule.md", marks=pytest.mark.slow),
        pytest.param("docs/models.md", marks=pytest.mark.slow),
        pytest.param("docs/problems.md", marks=pytest.mark.slow),
        pytest.param("docs/confidence.md", marks=pytest.mark.slow),
        pytest.param("docs/steady.md", marks=pytest.mark.slow),
        pytest.param("docs/runs.md", marks=pytest.mark.slow),
        pytest.param("docs/tuning.md", marks=pytest.mark.slow),
        pytest.param("docs/advice.md", marks=pytest.mark.slow),
        pytest.param("docs/first-sweep.md", marks=pytest.mark.slow),
    ],
)
def test_examples_run(page, tmp_path):
    follow(page, tmp_path)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)


def test_every_public_name_and_procedure_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in msel.__all__ if f"msel.{name}" not in manual] == []
    assert [name for name in registry.built_in() if f"| `{name}` |" not in manual] == []


def test_importing_msel_loads_no_heavy_library(tmp_path):
    code = "import sys, msel._cli.main; print(*{'numpy', 'numba', 'dask'} & set(sys.modules))"
    assert run([sys.executable, "-c", code], cwd=tmp_path).stdout.strip() == ""


def test_the_citation_names_this_release():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == msel.__version__


@pytest.mark.parametrize("name", [name for name in msel.__all__ if name != "__version__"])
def test_the_examples_in_a_docstring(name):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder(recurse=False).find(getattr(msel, name), name):
        assert runner.run(example).failed == 0
