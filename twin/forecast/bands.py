"""Bands calibrated on the twin's own errors, and its running score."""

from functools import partial

import numpy as np

from models.arrays import Floats, Ints
from models.estimation.leads import LEADS, issued_for
from models.forecasting.blending import book_bands, stretch_spreads
from twin.forecast.blend import Blend
from twin.forecast.experts.seam import AHEAD, AT_LEADS, BETWEEN, PLACES
from twin.forecast.scoring import Scoring
from twin.records import Score
from twin.records.memory import Views, by_name

SCORED_LEADS = (1, 2, 4, 8, 12, 24)
_SCORED = np.flatnonzero(np.isin(LEADS, SCORED_LEADS))
_FIRST_STRETCH = 0.3  # a logarithm; wide until there are errors to go by
_NEARER = np.minimum(0.6 + AHEAD / 10, 1)  # The error within the first hour, as a share of that at one hour.


class Bands:
    """Each side of a band joins the forecast's own spread to the recent error, times a stretch.

    The stretch grows with each outcome beyond that side and shrinks a little with each one inside, which settles
    where one in twenty is beyond (adaptive conformal inference, after Gibbs and Candès 2021).
    """

    def __init__(self, tags: list[str]) -> None:
        self._tags = tags
        shape = len(LEADS), len(tags)
        self._issued = np.full((24, *shape, 4), np.nan)  # the band, and the reading at the time
        self._stretch = np.full((2, *shape), _FIRST_STRETCH)
        self._scores = np.zeros((4, *shape))  # the error, persistence's, yesterday's, and the share inside
        self._count = np.zeros(shape)

    def learn(self, hour: int, readings: Floats, yesterday: Floats) -> None:
        book_bands(self._issued, issued_for(hour), readings, yesterday, self._count, self._stretch, self._scores)

    def widths(self, spreads: Floats) -> Floats:
        """From the forecast's own spreads (below and above, quarter hours, tags) to the calibrated ones."""
        widths: Floats = np.expm1(BETWEEN @ self._stretch)
        spreads, room = np.ascontiguousarray(spreads), np.empty(len(LEADS))
        stretch_spreads(spreads, self._scores[0], self._count, PLACES, _NEARER, room, widths)
        return widths

    def remember(self, hour: int, band: Floats, readings: Floats) -> None:
        self._issued[hour % 24, ..., :3] = band.take(AT_LEADS, axis=1).transpose(1, 2, 0)
        self._issued[hour % 24, ..., 3] = readings

    def skip_gap(self) -> None:
        self._issued[:] = np.nan

    def scoring(self, scales: Floats, blend: Blend, calm: bool) -> list[Scoring]:
        """What gives the present scores, in units that are `scales` of the engine's. Empty until there are any."""
        if not np.count_nonzero(self._count.take(_SCORED, axis=0)):
            return []
        return [partial(self._listed, self._scores.copy(), self._count.astype(int), scales, blend.frozen(), calm)]

    def _listed(self, running: Floats, counts: Ints, scales: Floats, frozen: Blend, calm: bool) -> list[Score]:
        experts, (weights, gains) = frozen.names, frozen.standing(calm)
        errors, shares = np.moveaxis(running[:3] / scales, 0, -1).tolist(), weights.round(3).tolist()
        cover, count, gain = running[3].tolist(), counts.tolist(), gains.tolist()
        scores = []
        for at, tag in enumerate(self._tags):
            for row, lead in enumerate(LEADS.tolist()):
                if lead in SCORED_LEADS and count[row][at]:
                    error, persistence, yesterday = errors[row][at]
                    blend = dict(zip(experts, shares[row][at], strict=True)), gain[row][at]
                    scores.append(
                        Score(tag, lead, error, persistence, yesterday, cover[row][at], count[row][at], *blend)
                    )
        return scores

    def views(self) -> Views:
        views = by_name("bands.issued", self._tags, self._issued, 2)
        for part, array in (("stretch", self._stretch), ("scores", self._scores), ("count", self._count)):
            views |= by_name(f"bands.{part}", self._tags, array, -1)
        return views
