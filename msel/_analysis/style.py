"""What all figures share: each procedure's colour, and the files that a figure is saved as."""

import io
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_FORMATS = ("pdf", "png")
_DOTS_PER_INCH = 200

# From the colour-blind safe palettes of Okabe and Ito and of Paul Tol. No twenty colours are all
# told apart, so the procedures that are most often compared are the furthest from each other.
_COLOURS = {
    "bem": "#0072B2",
    "bem-curtailed": "#56B4E9",
    "bg": "#332288",
    "avc": "#D55E00",
    "avc-lsa": "#E69F00",
    "avc-lsa-fine": "#CC79A7",
    "kn++": "#009E73",
    "kn": "#000000",
    "bechhofer": "#999933",
    "rinott": "#882255",
    "nsgs": "#EE7733",
    "nm": "#33BBEE",
    "standard": "#777777",
    "subset": "#CC6677",
    "gupta": "#004488",
    "tukey": "#DDAA33",
    "sobel-huyett": "#AA4499",
    "sobel-huyett-curtailed": "#6699CC",
    "bks": "#117733",
    "paulson": "#997700",
}
_PLUGIN_COLOURS = ("#AA3377", "#555555", "#EE3377", "#663333", "#225555", "#666633", "#222255")


def colour(name: str) -> str:
    """A procedure's colour. It depends on the name alone, so it is the same in every sweep."""
    spare = zlib.crc32(name.encode(errors="replace")) % len(_PLUGIN_COLOURS)
    return _COLOURS.get(name, _PLUGIN_COLOURS[spare])


def save(figure: "Figure", stem: Path) -> None:
    """Write `stem`.pdf and `stem`.png."""
    from matplotlib import rc_context  # slow to import, and the report needs only the colours

    pdf = io.BytesIO()  # writing to a full disk, matplotlib would hide the cause of its failure
    with rc_context({"pdf.fonttype": 42}):  # many journals refuse the default, Type 3
        # Without a date, the same figure is the same file.
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    Path(f"{stem}.pdf").write_bytes(pdf.getvalue())
    figure.savefig(f"{stem}.png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
