"""The look that all pictures share."""

import base64
import io
import warnings
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, GREY, BLUE, AMBER, RED = "#22282e", "#8a939c", "#1f5fa8", "#c77700", "#b3261e"
_COMPRESSION = 3  # of zlib's nine levels. The usual sixth is much slower, and makes a plot hardly smaller.

# Users' names are text, whatever dollar signs they hold.
matplotlib.rcParams.update(
    {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
)


def figure(width: float, height: float) -> tuple[Figure, Axes]:
    made = Figure(figsize=(width, height), layout="constrained")
    return made, made.add_subplot()


def save(made: Figure, target: Path | io.BytesIO) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        made.savefig(target, format="png", dpi=110, pil_kwargs={"compress_level": _COMPRESSION})


def inline(made: Figure) -> str:
    """As the address of an image that holds the picture itself."""
    save(made, buffer := io.BytesIO())
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
