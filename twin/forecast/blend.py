"""The blend: each expert's weight, for each signal and lead, from its own recent errors.

The weights are those which would have given the least error lately, among all that are not negative and add up to one.
So the blend stays between its experts, and leans on any one of them that is clearly best.

There are two sets. The second is for *unusual* hours: an upset is under way, or the process model foresees something
far from what statistics expect, as after a change of operation. It starts from the ordinary record with a handicap on
statistics, which have nothing to go on then, and is corrected by what such hours have really brought.
"""

import zlib
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from models.arrays import Floats
from models.estimation.leads import LEADS, issued_for
from models.estimation.stacking import stacked
from models.forecasting.blending import book_errors, judge_hour, mix_experts, pool_records
from twin.forecast.experts.seam import AT_LEADS, PLACES, Expert
from twin.records.memory import Views, by_name

# Neighbouring leads share their cases. A lead with none yet borrows a little from all.
_SHARING = np.exp(-0.5 * (np.log(LEADS[:, None] / LEADS) / 0.35) ** 2) + 1e-3
_SHRINKAGE = 0.05  # of each expert's squared error, which shares the weight among experts that err alike
_FIRST_CASES = 2.0  # that an expert's `trust` is worth
_HANDICAP = 2.0  # times their ordinary error: what statistics are at first taken to make in unusual hours
_HANDICAP_CASES = 24.0  # that this belief is worth: about one upset


class Mixed(NamedTuple):
    """Each is (quarter hours, tags). `apart` is the experts' mean distance from the `median`, by their weights."""

    median: Floats
    apart: Floats
    model_share: Floats


class Blend:
    def __init__(self, experts: Sequence[Expert], tags: list[str]) -> None:
        self._tags, self.names = tags, [expert.name for expert in experts]
        self._mechanistic = np.array([expert.mechanistic for expert in experts])
        shape, count = (len(LEADS), len(tags)), len(experts)
        self._issued = np.full((24, *shape, count + 2), np.nan, np.float32)  # then the blend, and how unusual it was
        self._products = np.zeros((2, *shape, count, count))
        self._cases, self._miss, self._apart = np.zeros((2, *shape)), np.zeros(shape), np.zeros((*shape, count))
        self._awake = np.ones((*shape, count))
        eye, trust = np.eye(count), np.array([expert.trust for expert in experts])
        handicap = np.where(self._mechanistic, 1.0, _HANDICAP)
        priors = 1 + _SHRINKAGE * eye, _FIRST_CASES * eye / trust, _HANDICAP_CASES * handicap * handicap[:, None]
        self._priors, self._first_cases = np.reshape(priors, (3, -1)), _FIRST_CASES / float(trust.max())

    def learn(self, hour: int, outcome: Floats) -> None:
        """On every hour, with each tag's reading or NaN."""
        room = np.empty(len(self.names))
        book_errors(self._issued, issued_for(hour), outcome, room, self._products, self._cases, self._miss)

    def mix(self, hour: int | None, forecasts: Floats, calm: bool) -> Mixed:
        """`forecasts` is (quarter hours, tags, experts). With an `hour`, the case is kept to learn from."""
        made, model, kept = np.ascontiguousarray(forecasts.T), self._mechanistic, hour is not None
        self._awake[:] = np.isfinite(np.add.reduce(made, axis=2)).T
        asked, mixed = np.empty((2, *self._awake.shape)), np.empty((3, *made.shape[1:]))
        case = np.empty_like(self._issued[0]) if hour is None else self._issued[hour % 24]
        judge_hour(made, AT_LEADS, model, self._awake, self._cases, self._miss, self._apart, calm, kept, asked, case)
        weights = stacked(self._records(), asked)
        mix_experts(made, weights[0], weights[1], case, PLACES, model, mixed)
        median = mixed[0].T
        if kept:
            case[..., -2] = median[AT_LEADS]
        return Mixed(median, mixed[1].T, mixed[2].T)

    def standing(self, calm: bool) -> tuple[Floats, Floats]:
        """The weights (leads, tags, experts), and the share of the error that the mechanistic experts take away."""
        record, without = self._records()[0 if calm else 1], self._awake * ~self._mechanistic
        weights, plain = stacked(record, self._awake), stacked(record, np.where(without.any(-1)[..., None], without, 1))
        ours, theirs = ((each[..., None, :] @ record @ each[..., None])[..., 0, 0] for each in (weights, plain))
        return weights, 1 - np.sqrt(ours / theirs)

    def frozen(self) -> Self:
        """A copy whose `standing` stays as this one's is now."""
        other = copy(self)
        other._products, other._cases, other._awake = self._products.copy(), self._cases.copy(), self._awake.copy()
        return other

    def skip_gap(self) -> None:
        self._issued[:] = np.nan

    def views(self) -> Views:
        # The record is of these experts, so a release with others starts it again unless a migration carries it over.
        part = f"blend.{zlib.crc32(repr(self.names).encode())}"
        views: Views = {}
        for name, axis in (("issued", 2), ("products", 2), ("cases", 2), ("miss", 1), ("apart", 1), ("awake", 1)):
            views |= by_name(f"{part}.{name}", self._tags, getattr(self, f"_{name}"), axis)
        return views

    def _records(self) -> Floats:
        """The products of errors for both kinds of hour, in cases of the best expert's, with their priors."""
        flat = self._products.reshape(*self._cases.shape, len(self.names) ** 2)
        pooled = np.empty(flat.shape)
        pool_records(flat, self._cases, _SHARING, self._priors, self._first_cases, np.empty((2, len(LEADS))), pooled)
        return pooled.reshape(self._products.shape)
