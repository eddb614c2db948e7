"""What all figures share: how procedures are told apart, and the files that a figure becomes."""

import colorsys
import io
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_FORMATS = ("pdf", "png")
_DOTS_PER_INCH = 200

# From the colour-blind safe palettes of Okabe and Ito and of Paul Tol, the most distinct first.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000"),
    *("#56B4E9", "#882255", "#999933", "#332288", "#888888", "#663333"),
)
_MARKERS = {  # matplotlib's name, then plotly's
    "o": "circle",
    "s": "square",
    "^": "triangle-up",
    "D": "diamond",
    "v": "triangle-down",
    "P": "cross",
    "X": "x",
    "*": "star",
    "<": "triangle-left",
    "p": "pentagon",
    ">": "triangle-right",
    "d": "diamond-tall",
}
_DASHES = {"solid": "solid", "dashed": "dash", "dashdot": "dashdot", "dotted": "dot"}  # likewise
_GOLDEN = (5**0.5 - 1) / 2  # steps of this share of a circle never meet, and stay far apart


class Look(NamedTuple):
    colour: str
    marker: str
    symbol: str  # the marker, in plotly
    linestyle: str
    dash: str  # the line's style, in plotly


def _colour(place: int) -> str:
    if place < len(_COLOURS):
        return _COLOURS[place]
    lightness = (0.3, 0.45, 0.6)[place // len(_MARKERS) % 3]
    channels = colorsys.hls_to_rgb(place * _GOLDEN % 1, lightness, 0.75)
    return "#" + "".join(f"{round(255 * channel):02X}" for channel in channels)


def look(place: int) -> Look:
    """By place in a sweep's list of procedures, since no palette has room for every name."""
    lap, step = divmod(place, len(_MARKERS))
    marker, line = list(_MARKERS.items())[step], list(_DASHES.items())[lap % len(_DASHES)]
    return Look(_colour(place), *marker, *line)


def save(figure: "Figure", stem: Path) -> None:
    """Write `stem`.pdf and `stem`.png."""
    from matplotlib import rc_context  # slow to import, and the report needs only the colours

    pdf = io.BytesIO()  # writing to a full disk, matplotlib would hide the cause of its failure
    with rc_context({"pdf.fonttype": 42}):  # many journals refuse the default, Type 3
        # Without a date, the same figure is the same file.
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    Path(f"{stem}.pdf").write_bytes(pdf.getvalue())
    figure.savefig(f"{stem}.png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
