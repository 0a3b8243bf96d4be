"""When each watched signal will be back in range, supposing that the cause ends now."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

import numpy as np

from models.arrays import Floats
from models.boxes import Boxes
from models.estimation.recovery import recovery_hours
from twin.alerts.box import BoxModel
from twin.estimation.setpoints import Setpoints
from twin.forecast.forecaster import Forecaster
from twin.forecast.futures import mended_now
from twin.forecast.process import run_ahead
from twin.plant.plant import Plant
from twin.plant.readouts import Readouts
from twin.plant.words import subject
from twin.records import Recovery
from twin.records.assessment import Assessment
from twin.times import HOUR, MINUTE, clock_text, span_text

Model = Literal["box", "plant"]
_Times = list[int | None]  # p05, p50 and p95
_MEMBERS = 16  # one block of a quick run: enough for a median and a rough range
# Two answers that are within 45 minutes, or 30 % of the time left, would not change what an operator does.
_AGREED_WITHIN, _AGREED_SHARE = 45 * MINUTE, 0.3


class Recoveries:
    """`waiting` names the signals that were still to recover, by either model, when last worked out."""

    def __init__(self, forecaster: Forecaster) -> None:
        self._forecaster, self._plant = forecaster, forecaster.plant
        self._readouts = Readouts(self._plant, list(self._plant.normal))
        self._own: Model = "box" if set(self._plant.kinetics.components) <= {"S", "X", "O"} else "plant"
        self._box = BoxModel(forecaster.forcing) if Boxes.can_stand_for(self._plant.network) else None
        self._setpoints = Setpoints(forecaster.forcing)
        self._subjects = {tag: subject(self._plant, tag) for tag in self._plant.normal}
        self.waiting: list[str] = []

    def work_out(self, assessment: Assessment) -> list[Recovery]:
        """Signals that are to recover, or just have, are shown. In an upset the others are recorded too."""
        plant, now = self._plant, assessment.time
        if not plant.normal:
            return []
        forcing = self._forecaster.forcing
        future = run_ahead(assessment.belief, forcing, self._readouts, mended_now(assessment, forcing), _MEMBERS)
        read, hours = self._forecaster.corrected(self._readouts, future), (future.times - now) / HOUR
        by_model = {self._own: self._times(assessment, plant.normal, hours, read)}
        if boxed := self._box and self._box.future(assessment):
            hours, told = boxed
            box = self._times(assessment, told, hours, np.array(list(told.values())).swapaxes(0, 1))
            by_model = {"box": box, **by_model}
        answers, waiting = [], []
        for tag in plant.normal:
            both = {model: of[tag] for model, of in by_model.items() if tag in of}
            if any(middle != now for _, middle, _ in both.values()):
                waiting.append(tag)
            if (shown := tag in waiting or tag in self.waiting) or assessment.findings:
                first, *other = (
                    self._answer(assessment, tag, model, times, shown and not place)
                    for place, (model, times) in enumerate(both.items())
                )
                answers += [beside(plant, first, *other), *other] if other else [first]
        self.waiting = waiting
        return answers

    def _times(self, now: Assessment, tags: Collection[str], hours: Floats, values: Floats) -> dict[str, _Times]:
        """`values` is (times, tags, members)."""
        lows, highs, day = np.empty((len(hours), len(tags), 1)), np.empty((len(tags), 1)), now.window.days[-1]
        for at, tag in enumerate(tags):
            low, highs[at] = now.normal.ranges[tag]
            lows[:, at] = self._setpoints.lowest_ahead(tag, low, day, hours)
        found = recovery_hours(hours, values, lows, highs)
        found.sort()
        points = found.take([round(share * (found.shape[1] - 1)) for share in (0.05, 0.5, 0.95)], 1)
        return {
            tag: [now.time + round(each * 60) * MINUTE if math.isfinite(each) else None for each in three]
            for tag, three in zip(tags, points.tolist(), strict=True)
        }

    def _answer(self, now: Assessment, tag: str, model: Model, times: _Times, shown: bool) -> Recovery:
        (early, middle, late), lasting = times, now.lasting
        text = f"{self._subjects[tag]}: {_words(self._plant, now.time, times, lasting)}."
        return Recovery(now.time, tag, model, early, middle, late, lasting, shown, text)


def beside(plant: Plant, box: Recovery, other: Recovery) -> Recovery:
    """The `box` model's answer, which also gives the plant model's where the two differ by more than the tolerance."""
    sooner, later = sorted(math.inf if each.p50 is None else each.p50 - each.issued for each in (box, other))
    if later <= sooner + max(_AGREED_WITHIN, _AGREED_SHARE * sooner):
        return box
    said = [_words(plant, each.issued, [each.p05, each.p50, each.p95], each.cause_lasts) for each in (box, other)]
    text = f"{subject(plant, box.tag)}: {said[0]} by the box model, but {said[1]}"
    return replace(box, text=f"{text} by the plant model.", disputed=True)


def _words(plant: Plant, now: int, times: _Times, cause_lasts: bool) -> str:
    early, middle, late = times
    if early is None or middle is None:
        return "not back in range within 24 hours"
    if middle == now:
        return "in range"
    if cause_lasts:
        most = span_text(late - now) if late else "over a day"
        return (
            f"back in range about {span_text(middle - now)} after the cause ends ({span_text(early - now)} to {most})"
        )
    most = clock_text(late, plant.zone) if late else "over a day from now"
    return f"back in range about {clock_text(middle, plant.zone)} ({clock_text(early, plant.zone)} to {most})"
