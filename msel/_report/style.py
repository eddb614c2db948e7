"""The colour, marker and dash of each procedure, for both Matplotlib and Plotly."""

import colorsys
import itertools
from collections.abc import Iterable
from typing import NamedTuple

# From the colour-blind safe palettes of Okabe and Ito and of Paul Tol, the most distinct first.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000"),
    *("#56B4E9", "#882255", "#999933", "#332288", "#888888", "#663333"),
)
_USUAL = ("bem", "avc", "avc-lsa", "kn++", "ocba", "kn", "rinott", "equal", "kg", "avc-lsa-fine")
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
_DASHES = {
    "solid": "solid",
    "dashed": "dash",
    "dashdot": "dashdot",
    "dotted": "dot",
}  # as for markers
_GOLDEN = (5**0.5 - 1) / 2  # hues that step by this fraction never repeat, and stay far apart


class LineStyle(NamedTuple):
    colour: str
    marker: str
    symbol: str  # the marker, in plotly
    linestyle: str
    dash: str  # the line's style, in plotly


def _colour(index: int) -> str:
    """Return a colour from the palette, or a generated one once the palette is used up."""
    if index < len(_COLOURS):
        return _COLOURS[index]
    lightness = (0.3, 0.45, 0.6)[index // len(_MARKERS) % 3]
    channels = colorsys.hls_to_rgb(index * _GOLDEN % 1, lightness, 0.75)
    return "#" + "".join(f"{round(255 * channel):02X}" for channel in channels)


def positions(labels: Iterable[str]) -> dict[str, int]:
    """Give each label its own position among the styles.

    No palette has room for every name. So the usual procedures have fixed positions, and the others
    take the free ones in turn.
    """
    listed = dict.fromkeys(labels)
    fixed = {label: _USUAL.index(label) for label in listed if label in _USUAL}
    free = (index for index in itertools.count() if index not in fixed.values())
    return {label: fixed[label] if label in fixed else next(free) for label in listed}


def for_index(index: int) -> LineStyle:
    cycle, offset = divmod(index, len(_MARKERS))
    marker, line = list(_MARKERS.items())[offset], list(_DASHES.items())[cycle % len(_DASHES)]
    return LineStyle(_colour(index), *marker, *line)
