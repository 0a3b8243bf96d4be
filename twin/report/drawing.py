"""The look that all pictures share."""

import base64
import io
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

INK, GREY, BLUE, AMBER, RED = "#22282e", "#8a939c", "#1f5fa8", "#c77700", "#b3261e"
DPI = 110

# Users' names are text, whatever dollar signs they hold.
matplotlib.rcParams.update(
    {"text.parse_math": False, "font.size": 9, "axes.spines.top": False, "axes.spines.right": False}
)


def figure(width: float, height: float) -> tuple[Figure, Axes]:
    made = Figure(figsize=(width, height), layout="constrained")
    return made, made.add_subplot()


@contextmanager
def any_script() -> Iterator[None]:
    """Draw within this, for a name may be in a script that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        yield


def save(made: Figure, target: Path) -> None:
    with any_script():
        made.savefig(target, format="png", dpi=DPI)


def inline(made: Figure) -> str:
    made.set_dpi(DPI)
    canvas = FigureCanvasAgg(made)
    with any_script():
        canvas.draw()  # type: ignore[no-untyped-call]
    return address_of(canvas)


def address_of(drawn: FigureCanvasAgg) -> str:
    """As the address of an image that holds the picture itself."""
    picture = Image.fromarray(np.asarray(drawn.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]
    # A plot is mostly runs of one colour. Searching for more than those is slower, and makes it hardly smaller.
    picture.save(buffer := io.BytesIO(), "png", compress_type=zlib.Z_RLE)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
