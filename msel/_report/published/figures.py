"""Redraw Figures 1 and 2 of Miller, Nelson and Reilly: PCS against n at theta = 1.2."""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msel._report import style
from msel._report.published.computed import Estimates
from msel._report.published.printed import Cell

_THETA = 1.2
_SIZES = range(2, 51, 4)
_SYSTEMS = (2, 3, 4, 5)


class Curve(NamedTuple):
    label: str
    procedure: str
    k: int
    distribution: str
    marker: str

    @property
    def cells(self) -> list[Cell]:
        first = Cell(self.procedure, self.k, _THETA, distribution=self.distribution)
        return [first._replace(n=n) for n in _SIZES]


class Plot(NamedTuple):
    title: str
    curves: list[Curve]


PLOTS = {
    1: Plot(
        f"PCS on exponential and Bernoulli data, for k = 2 and θ = {_THETA}",
        [
            Curve("AVC, Bernoulli", "avc", 2, "bernoulli", "s"),
            Curve("AVC, exponential", "avc", 2, "exponential", "o"),
            Curve("BEM", "bem", 2, "exponential", "o"),
        ],
    ),
    2: Plot(
        f"PCS on exponential data, for θ = {_THETA}",
        [
            Curve(f"{procedure.upper()}, k = {k}", procedure, k, "exponential", marker)
            for k, marker in zip(_SYSTEMS, "os^D", strict=True)
            for procedure in ("avc", "bem")
        ],
    ),
}


def _draw_curve(axes: Axes, curve: Curve, estimates: Estimates) -> None:
    axes.plot(
        _SIZES,
        [estimates.get(cell).value for cell in curve.cells],
        label=curve.label,
        color=style.for_index(int(curve.procedure != "bem")).colour,
        linestyle="--" if curve.procedure == "bem" else "-",
        marker=curve.marker,
        markersize=4,
    )


def draw(plot: Plot, estimates: Estimates) -> Figure:
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    for curve in plot.curves:
        _draw_curve(axes, curve, estimates)
    axes.set(title=plot.title, xlabel="n, vectors", ylabel="probability of correct selection")
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False, handlelength=3)
    return figure
