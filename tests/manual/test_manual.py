"""The docs' examples run, and their links lead somewhere.

A block with a file name after its language is saved under that name. Python blocks run as one
script for each page. Commands of `msel` run too. A text block after either must be in its output.
"""

import doctest
import re
import runpy
import shlex
import sys

import pytest
import yaml

import msel
from msel._rules import registry
from tests.commands import MSEL, ROOT, run

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md")), *ROOT.glob("[cr]*/README.md")]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def path_of(page):
    return page.relative_to(ROOT).as_posix()


def follow(page, folder):
    script, printed, shown = "", None, []
    for language, name, text in BLOCK.findall(page.read_text()):
        if name:
            (folder / name).write_text(text)
        elif language == "python":
            script += text
        elif language == "sh":
            for line in re.findall(r"^msel (.*)", text, re.MULTILINE):
                printed = run(MSEL, *shlex.split(line, comments=True), cwd=folder).stdout
        elif language == "text" and printed:
            assert text in printed
        elif language == "text" and script:
            shown.append(text)
    assert script
    (folder / "example.py").write_text(script)
    printed = run([sys.executable, "example.py"], cwd=folder).stdout
    assert [text for text in shown if text not in printed] == []


def test_the_examples_of_the_readme_run(tmp_path):
    follow(ROOT / "README.md", tmp_path)


# These two have tests of their own.
TESTED_ELSEWHERE = {"docs/guide/pilot.md", "docs/guide/results.md"}
WITH_EXAMPLES = [
    page
    for page in PAGES[1:]
    if "```python" in page.read_text() and path_of(page) not in TESTED_ELSEWHERE
]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=path_of)
def test_examples_run(page, tmp_path):
    follow(page, tmp_path)


def test_the_generated_tables_are_current():
    stale_pages = runpy.run_path(str(ROOT / "docs" / "generate.py"))["stale_pages"]
    assert [path_of(page) for page, _ in stale_pages()] == [], "run python docs/generate.py"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=path_of)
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
