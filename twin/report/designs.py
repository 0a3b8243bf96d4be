"""Pictures for the design calculations."""

import numpy as np
from matplotlib.figure import Figure

from models.airlift.section import Section
from models.biofilter import Biofilm
from twin.report.drawing import BLUE, GREY, INK, figure


def biofilter_picture(film: Biofilm, inlet: float, rate: float, height: float) -> Figure:
    made, depths = Figure(figsize=(8, 4), layout="constrained"), np.linspace(0, height, 300)
    left, right = made.subplots(1, 2, sharey=True)
    substrate = film.outlet(inlet, depths / rate)
    left.plot(substrate, depths, color=BLUE)
    left.axvline(film.floor, color=GREY, ls="--", label="no film lasts below this")
    left.set(xlabel="substrate, g/m3", ylabel="distance from the inlet, m", xlim=(0, None), ylim=(height, 0))
    left.legend(frameon=False, loc="lower right")
    right.plot(1e6 * film.thickness_at(substrate), depths, color=INK)
    right.set(xlabel="film thickness, µm", xlim=(0, 1.1e6 * film.thickness))
    return made


def airlift_picture(section: Section) -> Figure:
    made, axes = figure(6, 7)
    x, z = (
        np.arange(count) * width for count, width in zip(section.flow.stream.shape, section.flow.spacing, strict=True)
    )
    speed = np.where(section.solid, np.nan, np.hypot(*section.flow.velocity))
    axes.set_facecolor(INK)
    made.colorbar(axes.pcolormesh(x, z, 1000 * speed.T, cmap="Blues"), ax=axes, label="speed, mm/s")
    levels = np.unique(np.quantile(section.flow.stream, np.linspace(0.03, 0.99, 22)))
    axes.contour(x, z, section.flow.stream.T, levels, colors="#00000080", linewidths=0.6, linestyles="solid")
    axes.set(
        xlabel="from the riser's axis to the outer wall, m",
        ylabel="height, m",
        title="Streamlines: riser on the left, clarifier on the right",
    )
    return made
