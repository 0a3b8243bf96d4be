"""Forecasts of the plain sensors, by the statistical experts alone.

They have a history, a blend and bands of their own, so that adding such a sensor changes no other forecast.
"""

import numpy as np

from models.arrays import Floats
from twin.forecast.bands import Bands
from twin.forecast.blend import Blend
from twin.forecast.experts import EXPERTS
from twin.forecast.experts.pretrained import Pretrained
from twin.forecast.experts.seam import AHEAD
from twin.forecast.history import History
from twin.forecast.process import QUARTERS
from twin.forecast.scoring import Scoring
from twin.plant.plant import Plant
from twin.records.assessment import Assessment
from twin.records.memory import Views
from twin.times import HOUR, QUARTER


class PlainForecaster:
    """`learn` and `issue` are as for a `Forecaster`, and do nothing in a plant with no such `tags`."""

    def __init__(self, plant: Plant) -> None:
        probes = [probe for probe in plant.probes.values() if probe.role == "plain"]
        self.tags = [probe.tag for probe in probes]
        self._history, self._bands = History(self.tags, plant.zone), Bands(self.tags)
        kinds = [kind for kind in EXPERTS if not kind.mechanistic and kind is not Pretrained]
        self._experts = [make(probes, self._history) for make in kinds]
        self._blend = Blend(self._experts, self.tags)
        self._scale = np.array([probe.scale.scale for probe in probes])
        self._low, self._high = np.array([probe.range for probe in probes], float).reshape(-1, 2).T

    def learn(self, now: Assessment) -> list[Scoring]:
        time, history = now.time, self._history
        if not self.tags:
            return []
        if history.record(time, np.array([now.trusted.get(tag, np.nan) for tag in self.tags])):
            self._blend.skip_gap()
            self._bands.skip_gap()
            for expert in self._experts:
                expert.skip_gap()
        if time % QUARTER == 0:
            for expert in self._experts:
                expert.learn(time, True)
        if time % HOUR:
            return []
        self._blend.learn(time // HOUR, history.outcome)
        self._bands.learn(time // HOUR, history.outcome, history.mean(QUARTERS))
        return self._bands.scoring(self._scale, self._blend, True)

    def issue(self, now: Assessment) -> dict[str, Floats]:
        """Each tag's p05, p50 and p95 at the quarter hours ahead, in its own unit."""
        if not self.tags:
            return {}
        estimate = np.array([now.estimates[tag] for tag in self.tags]).T * self._scale
        held, hour = np.tile(estimate[1], (len(AHEAD), 1)), None if now.time % HOUR else now.time // HOUR
        forecasts = np.clip([expert.predict(now.time, held) for expert in self._experts], self._low, self._high)
        self._history.release()
        # Where no expert has anything to go on, the estimate stands.
        forecasts[0] = np.where(np.isfinite(forecasts).all(axis=1).any(axis=0), forecasts[0], held)
        mixed = self._blend.mix(hour, np.moveaxis(forecasts, 0, -1), True)
        widths = self._bands.widths(np.hypot(np.diff(estimate, axis=0)[:, None], mixed.apart))
        band = np.clip([mixed.median - widths[0], mixed.median, mixed.median + widths[1]], self._low, self._high)
        if hour is not None:
            self._bands.remember(hour, band, self._history.latest)
        return dict(zip(self.tags, np.moveaxis(band[:, 1:] / self._scale, -1, 0), strict=True))

    def views(self) -> Views:
        views = self._history.views() | self._blend.views() | self._bands.views()
        for expert in self._experts:
            views |= expert.views()
        return {f"plain.{name}": view for name, view in views.items()} if self.tags else {}
