"""summary.tex compiles, fits the page, and shows every label."""

import os
import re
import shutil
import subprocess

import pytest

from msel._report import latex, results, summary
from msel._report.tables import Table
from tests.analysis.cubes import empty_sweep, entry, hostile_sweep, sweep, tuned_cube

needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") or os.environ.get("MSEL_REQUIRE_TOOLS")),
    reason="pdflatex is not installed",
)
FOREIGN = [
    "σλΩ ≈ 2 µs, 5 °C",
    "cafe\u0301 «Łódź» ą þ",
    "очередь 系统 🙂\u200b",
    "--a ?`b",
    "W" * 60,
]


def widest_sweep():
    """Every column of the tables, and the explanation of PGS."""
    procedures = ["bem", entry("sobel-huyett-curtailed", guarantee="asymptotic"), "kn++"]
    values = {"pcs": [1.0, 0.949, 0.5], "pcs_exact": 0.95, "en": 1234567.8, "en_se": 1234.5}
    values |= {"coverage": 1.0, "subset_size": 2.5, "subset_size_se": 0.01, "judged": "pgs"}
    values |= {"pgs": [1.0, 0.949, 0.5], "pgs_se": 0.002, "eoc": 0.01, "eoc_se": 0.001}
    values |= {"en_tuned": 123456, "en_tuned_se": 1234, "tuned_setting": 0.61234}
    return sweep(procedures, {"problem": ["three designs", "another"], "k": [3]}, **values)


SWEEPS = {
    "hostile": hostile_sweep,
    "empty": empty_sweep,
    "tuned": lambda: results.from_cube("main", tuned_cube()),
    "widest": widest_sweep,
    "foreign": lambda: sweep(
        FOREIGN, {"problem": FOREIGN, "k": list(range(2, 8))}, note=[*FOREIGN[:-1], ""]
    ),
}


def compiled(body, folder):
    """What pdfLaTeX said."""
    preamble = (
        r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}\listoftables"
    )
    (folder / "a.tex").write_text(f"{preamble}\n{body}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    for _ in range(2):  # the second run reads the list of tables, and aligns the columns
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout
    return done.stdout


def test_labels_stay_text():
    assert latex.escaped(r"[\a{b}_$%&#^~") == (
        r"{[}\textbackslash{}a\{b\}\_\$\%\&\#\textasciicircum{}\textasciitilde{}"
    )
    assert latex.escaped("δ or θ at P*, a--b") == r"$\delta$ or $\theta$ at $P^*$, a-{}-b"
    assert r"\input" not in summary.latex(hostile_sweep())


@needs_latex
@pytest.mark.parametrize("name", SWEEPS)
def test_it_compiles_and_fits_the_page(name, tmp_path):
    said = compiled(summary.latex(SWEEPS[name]()), tmp_path)
    assert not re.findall(r"Overfull \\hbox.*in alignment", said)


def test_a_table_that_is_split_loses_no_column():
    header = ["name", *(f"column{i}" for i in range(20))]
    written = latex.fragment([Table("wide", header, [["row", *(f"<{i}>" for i in range(20))]])])
    parts = written.count(r"\begin{longtable}")
    assert parts > 1 and written.count("\nrow & ") == parts
    assert re.findall(r"textless{}(\d+)", written) == [str(i) for i in range(20)]
