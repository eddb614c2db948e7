"""The steps behind the workflow's analysis rules.

Each step handles all the sweeps that it is given, and imports slow libraries only if it needs them.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from msel._base.files import writing
from msel._report import findings, lsa_check, results, summary, tables
from msel._report.results import Results
from msel._sweep.store import cube_files
from msel._sweep.store.layout import Layout

_LSA_FILES = ["lsa-worst.csv", "lsa.csv", "lsa.md", "lsa.pdf", "lsa.png"]
_TUNED_FILES = ["efficiency.pdf", "efficiency.png"]


def _sweeps(cubes: Sequence[Path]) -> Iterator[tuple[Results, Path]]:
    """Yield each cube's results and its folder."""
    for cube in cubes:
        yield results.from_cube(cube.parent.name, cube_files.read(cube)), cube.parent


def write_tables(cubes: Sequence[Path]) -> None:
    """Write each sweep's summary files, and issue its warnings."""
    for sweep, folder in _sweeps(cubes):
        with writing(folder):
            tables.write_csv(summary.frame(sweep), folder / "summary.csv")
            (folder / "summary.md").write_text(summary.markdown(sweep), encoding="utf-8")
            (folder / "summary.tex").write_text(summary.latex(sweep), encoding="utf-8")
            # No rule runs for a feature that was switched off, so delete its old files here.
            for names, is_on in ((_LSA_FILES, sweep.config["lsa"]), (_TUNED_FILES, sweep.is_tuned)):
                for name in () if is_on else names:
                    (folder / name).unlink(missing_ok=True)
        for sentence in findings.warnings(sweep):
            warnings.warn(tables.one_line(f"sweep {sweep.name}: {sentence}"), stacklevel=1)


def write_lsa_checks(cubes: Sequence[Path]) -> None:
    from msel._report import avc_worst_case

    for sweep, folder in _sweeps(cubes):
        checked, worst = lsa_check.check(sweep), avc_worst_case.frame(sweep)
        page = lsa_check.markdown(sweep, checked, avc_worst_case.parts(worst))
        with writing(folder):
            tables.write_csv(lsa_check.frame(sweep, checked), folder / "lsa.csv")
            tables.write_csv(worst, folder / "lsa-worst.csv")
            (folder / "lsa.md").write_text(page, encoding="utf-8")


def write_figures(cubes: Sequence[Path]) -> None:
    from msel._report import efficiency, figure_layout, figures

    sweeps = results.with_shared_styles([sweep for sweep, _ in _sweeps(cubes)])
    for sweep, folder in zip(sweeps, (cube.parent for cube in cubes), strict=True):
        with writing(folder):
            figure_layout.save(figures.performance(sweep), folder / "performance")
            if sweep.is_tuned:
                figure_layout.save(efficiency.draw(sweep), folder / "efficiency")
            if sweep.config["lsa"]:
                figure_layout.save(figures.lsa(sweep), folder / "lsa")


def write_published(cubes: Sequence[Path], collection: str) -> None:
    from msel._report.published import outputs

    outputs.write([cube_files.read(cube) for cube in cubes], cubes[0].parent.parent, collection)


def write_report(cubes: Sequence[Path], has_published: bool = False) -> None:
    from msel._report import html_report

    layout = Layout(cubes[0].parent.parent)
    published = layout.output / "published.csv" if has_published else None
    page = html_report.html([sweep for sweep, _ in _sweeps(cubes)], published)
    with writing(layout.report):
        layout.report.write_text(page, encoding="utf-8")


BY_NAME: dict[str, Callable[..., None]] = {
    "tables": write_tables,
    "lsa_check": write_lsa_checks,
    "figures": write_figures,
    "published": write_published,
    "html_report": write_report,
}
