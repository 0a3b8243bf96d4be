"""A replay's plots against time, each as the address of an image."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from twin.data.storms import Storm
from twin.forecast.outcome import Rerun
from twin.report.drawing import AMBER, BLUE, DPI, GREY, INK, RED, address_of, any_script
from twin.report.story import LEAD_HOURS, Story
from twin.times import DAY


def _days(times: Any) -> Any:
    return np.asarray(times) / DAY


class Frame:
    """For all of a story's plots in turn, since axes and their dates take longer to make and draw than the curves."""

    def __init__(self, story: Story) -> None:
        self._figure, plant = Figure(dpi=DPI), story.plant
        self._canvas, self._backdrops = FigureCanvasAgg(self._figure), dict[float, Any]()
        axes = self.axes = self._figure.add_subplot(facecolor="none")
        axes.set_xlim(*_days([story.start, max(story.record.end, story.start + plant.step)]))
        locator = dates.AutoDateLocator(tz=plant.zone)  # type: ignore[no-untyped-call]
        formatter = dates.ConciseDateFormatter(locator, tz=plant.zone)  # type: ignore[no-untyped-call]
        axes.xaxis.set(major_locator=locator, major_formatter=formatter)
        # What has its place already is not measured again at each drawing.
        axes.xaxis.set_major_locator(FixedLocator(list(axes.get_xticks())))
        axes.xaxis.set_label_coords(0.5, 0.0)
        axes.grid(color="#e6e8eb")

    def clear(self, height: float) -> None:
        axes = self.axes
        for artist in [*axes.lines, *axes.collections, *axes.patches, *axes.texts]:
            artist.remove()
        axes.relim()
        axes.set_ylim(0, 1, auto=True)
        self._figure.set_size_inches(10.5, height)
        self._figure.subplots_adjust(0.07, 0.42 / height, 0.975, 1 - 0.3 / height)

    def picture(self) -> str:
        """The dates are drawn once for each height, and their pixels are the backdrop of its plots."""
        renderer: Any = self._canvas.get_renderer()  # type: ignore[no-untyped-call]
        time_axis, height = self.axes.xaxis, self._figure.get_figheight()
        if height not in self._backdrops:
            time_axis.set_visible(True)
            self._figure.patch.draw(renderer)
            time_axis.draw(renderer)
            time_axis.set_visible(False)
            self._backdrops[height] = renderer.copy_from_bbox(self._figure.bbox)
        renderer.restore_region(self._backdrops[height])
        with any_script():
            self.axes.draw(renderer)
        return address_of(self._canvas)


def _begin(frame: Frame, story: Story, name: str, height: float) -> Axes:
    """Takes away the last plot, and draws the readings."""
    plant, axes = story.plant, frame.axes
    frame.clear(height)
    axes.set_ylabel(plant.unit_of(name))
    axes.set_title(plant.label_of(name), loc="left", y=1.0, fontweight="bold")
    times, values = story.record.good(name)
    if len(times):
        every = len(times) // 6000 + 1
        axes.plot(
            _days(times[::every]),
            values[::every],
            "." if len(times) < 40 else "-",
            color=INK,
            lw=0.9,
            label="measured",
            zorder=4,
        )
    return axes


def _finish(frame: Frame, from_zero: bool = True) -> str:
    axes = frame.axes
    if from_zero:
        axes.set_ylim(bottom=min(axes.dataLim.ymin, 0) if np.isfinite(axes.dataLim.ymin) else 0)
    labelled = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    axes.legend(
        labelled.values(),
        labelled,
        loc="lower right",
        bbox_to_anchor=(1, 0.98),
        ncols=7,
        frameon=False,
        handlelength=1.6,
        columnspacing=0.8,
        fontsize=7.5,
    )
    return frame.picture()


def inflow(frame: Frame, story: Story, tag: str, storms: list[Storm]) -> str:
    axes = _begin(frame, story, tag, 2.2)
    for storm in storms:
        axes.axvspan(storm.start / DAY, storm.end / DAY, color=BLUE, alpha=0.12, lw=0, label="storm")
    for number, alert in enumerate(story.alerts.values(), 1):
        if alert.kind != "limit_forecast" and alert.raised >= story.start:
            colour, label = (AMBER, "alert") if alert.needs_action else ("grey", "notice")
            axes.axvline(alert.raised / DAY, color=colour, lw=1, label=label)
            if len(story.alerts) <= 40:
                axes.annotate(
                    f" {number}",
                    (alert.raised / DAY, 0.9),
                    xycoords=("data", "axes fraction"),
                    color=colour,
                    fontweight="bold",
                )
    return _finish(frame)


def signal(frame: Frame, story: Story, name: str, rerun: Rerun | None) -> str:
    axes = _begin(frame, story, name, 2.5)
    if story.ahead[name]:
        times, low, middle, high = np.array(story.ahead[name]).T
        axes.fill_between(_days(times), low, high, color=BLUE, alpha=0.15, lw=0, label="its 5-95 % band")
        axes.plot(_days(times), middle, color=BLUE, lw=1.1, label=f"forecast {LEAD_HOURS} h before")
    for fan in story.fans if story.record.end - story.start < 5 * DAY else ():
        axes.plot(
            _days(fan.times),
            fan.bands[name][1],
            ":",
            color=GREY,
            marker="o",
            markevery=[0],
            ms=3,
            label="24 h forecasts",
        )
    if story.times and name not in story.record.series:
        axes.plot(_days(story.times), story.estimates[name], color=INK, lw=1.1, label="estimated")
    if rerun and name in rerun.curves:
        axes.plot(
            _days(rerun.times), rerun.curves[name], "--", color=AMBER, lw=1.5, label=rerun.title.lower(), zorder=5
        )
    for limit in story.plant.limits:
        if limit.tag == name:
            axes.axhline(limit.limit, color=RED, lw=1, ls="-.", label="daily limit" if limit.over == "day" else "limit")
    plain = name in story.plant.probes and story.plant.probes[name].role == "plain"
    for alert in story.alerts.values():
        if plain and alert.tag == name:
            span = _days([alert.raised, alert.cleared or story.record.end])
            axes.axvspan(*span, color=AMBER, alpha=0.12, lw=0, label="alert")
    return _finish(frame, from_zero=not plain)
