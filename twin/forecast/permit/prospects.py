"""Where each period under way is heading.

Many courses are drawn for the rest of it. Their first 24 hours lie within the twin's forecast. Their later days are
recent days drawn again in short runs (a block bootstrap), at a level that wanders. Each gives the period a figure.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from models.arrays import Floats, Ints
from models.forecasting.daily import FLOWING, HIGH, KNOWN, LEVEL, LOW, MASS, RESULTS
from models.forecasting.members import normal_scores
from twin.forecast.permit import days
from twin.forecast.permit.figures import ENOUGH, failures, figure, in_season, rest, unit_of
from twin.forecast.permit.ledger import KEPT, Ledger
from twin.plant.periods import Period, day_of, days_of, midnight
from twin.plant.terms import FLOW, INFLOW, Term
from twin.records import Risk
from twin.records.permit import Standing, State
from twin.times import DAY, QUARTER

POSSIBLE = 0.3
"""The chance of a breach from which a limit is at risk, as for the next 24 hours."""
_COURSES = 100
_RUN = 3  # days that are drawn together: about how long weather, and its effect on the effluent, lasts
_LEAST_DAYS = 14  # drawn from; where more remain, as many as remain
_WANDERS_IN = 30.0  # days, a few sludge ages, in which the level may move as far as single days scatter, and no further
_MOST_SCATTER = 0.5  # of the mean. More than this comes from upsets, which are drawn as they are and move no level.
_SAMPLED_EVERY = 7.0  # days, until the lab's own pace shows
_SCORES = normal_scores(_COURSES)


def standings(
    ledger: Ledger, now: int, times: Ints, bands: Mapping[str, Floats], risks: Iterable[Risk] = ()
) -> tuple[Standing, ...]:
    """`bands[name]` is the forecast (p05, p50 and p95, times) in the name's own unit, for quarter hours after `now`.

    A simple instant limit takes its chance and its peak from its risk, so that the two never differ.
    """
    prospects = Prospects(ledger, now, times, bands)
    instant = {(risk.tag, risk.limit): risk for risk in risks if risk.over == "instant"}
    return tuple(
        prospects.standing(term, instant.get((term.tag, term.limit)) if term.simple else None)
        for term in ledger.plant.permit.terms
    )


class Prospects:
    def __init__(self, ledger: Ledger, now: int, times: Ints, bands: Mapping[str, Floats]) -> None:
        self._ledger, self._plant, self._now = ledger, ledger.plant, now
        self._today, self._times, self._bands = day_of(now, self._plant.zone), times, bands
        self._summed: dict[str, Floats] = {}

    def _near(self, name: str) -> Floats:
        """The sums of the forecast, split between today and tomorrow."""
        if name not in self._summed:
            plant, times = self._plant, self._times
            middles = days.series_of(plant, {each: band[1, :, None] for each, band in self._bands.items()})
            if name not in middles:
                return days.blank(2, _COURSES)
            series = {FLOW: middles[FLOW], INFLOW: middles[INFLOW], name: middles[name]}
            source = plant.permit.source_of(name)[0]
            if any(term.tag == source for term in plant.permit.terms):
                series[name] = days.series_of(plant, {source: _courses(self._bands[source])})[name]
            day = np.minimum(days_of(times - QUARTER // 2, plant.zone) - self._today, 1)
            sums = days.summed(plant, name, series, np.diff(times, prepend=self._now) / DAY, day, 2)
            self._summed[name] = np.broadcast_to(sums, (*sums.shape[:2], _COURSES))
        return self._summed[name]

    def standing(self, term: Term, risk: Risk | None = None) -> Standing:
        """An instant limit takes its chance and its peak from the `risk`, if there is one."""
        if term.period.kind == "instant":
            return self._instant(term, risk)
        ledger, today, zone = self._ledger, self._today, self._plant.zone
        first, last = term.period.span(today, term.season)
        out, inlet = ledger.counted(term, first, last)
        results = int(out[RESULTS].sum())
        if term.by_sample and not term.lab_only:
            out = days.only(out, np.arange(first, last + 1) < today)
        so_far, lab = figure(term, out, inlet), self._by_lab(term, first, last) if results else None
        # A rolling mean ends every night, so tonight's would give no warning.
        if term.period.kind == "days":
            first, last = first + 1, last + 1
        dates = np.arange(first, last + 1)
        applies = term.season.holds(dates) if term.season else np.ones(len(dates), bool)
        standing = Standing(
            term.tag, term.text, str(term.period), term.side, float(so_far.limit[0]), unit_of(term),
            midnight(first, zone), midnight(last + 1, zone), "out_of_season", term.simple,
            previous=self._previous(term),
        )  # fmt: skip
        if first > today or not applies.any():
            return standing
        passed = (applies & (dates < today)).sum() + (self._now - midnight(today, zone)) / DAY
        known = float(out[KNOWN].sum())
        standing = replace(
            standing, so_far=_known(so_far.value[0]), days=known, coverage=min(known / max(passed, 1e-9), 1.0),
            lab_results=results, lab=lab,
        )  # fmt: skip
        return self._at_end(term, standing, (first, last), int(failures(term, out, inlet)[0]))

    def _instant(self, term: Term, risk: Risk | None) -> Standing:
        """It is booked by the day, and forecast for the next 24 hours."""
        today, zone = self._today, self._plant.zone
        sums = self._ledger.counted(term, today - 1, today)[0][..., 0].tolist()
        previous, so_far = map(term.scale.outward, sums[HIGH if term.side == "max" else LOW])
        start, end = midnight(today, zone), midnight(today + 1, zone)
        heading = term.tag, term.text, "instant", term.side, float(term.limit), unit_of(term), start, end
        if term.season and not term.season.holds(np.array([today, today + 1])).any():
            return Standing(*heading, "out_of_season", term.simple, previous=_known(previous))
        known, results, lost = sums[KNOWN][1], int(sums[RESULTS][1]), bool(term.beyond(so_far))
        chance, peak = (risk.chance, risk.peak) if risk else (0.0, None)
        standing = Standing(
            *heading, _state(chance, lost=lost), term.simple, _known(so_far), p50=peak, chance=chance, days=known,
            coverage=min(known / max((self._now - start) / DAY, 1e-9), 1.0), lab_results=results,
            lab=self._by_lab(term, today, today) if results else None, previous=_known(previous),
        )  # fmt: skip
        if risk:
            return standing
        near = in_season(term, today, self._near(term.tag))
        return _with_forecast(standing, *figure(term, near, near)[::2], lost=lost)

    def _by_lab(self, term: Term, first: int, last: int) -> float | None:
        return _known(figure(term, *self._ledger.counted(term, first, last, lab_only=True)).value[0])

    def _at_end(self, term: Term, standing: Standing, span: tuple[int, int], failed: int) -> Standing:
        past, ahead = self._ledger.counted(term, *span), self._ahead(term, *span)
        out = days.joined(past[0], ahead[0])
        inlet = days.joined(past[1], ahead[1]) if term.inlet else out
        end = figure(term, out, inlet)
        if end.allowed is not None:
            allowed = int(np.median(end.allowed))
            standing = replace(standing, spare=allowed - failed, limit=standing.limit if term.percentile else allowed)
            return _with_forecast(standing, end.value, end.broken, lost=failed > allowed)
        left = _known(np.median(rest(term, past[0], ahead[0], inlet, ahead[1])))
        if left is None:  # No sample is still to come.
            return _with_forecast(standing, end.value, end.broken, lost=bool(end.broken.all()))
        lost = left > 100 if term.inlet else term.side == "max" and left < 0
        return _with_forecast(replace(standing, rest=None if lost else left), end.value, end.broken, lost=lost)

    def _previous(self, term: Term) -> float | None:
        """A rolling period's is the one that ended last."""
        period, today = term.period, self._today
        begins = period.span(today, term.season)[0]
        back = {"days": 1, "months": today - _first_of_month(today) + 1, "season": today - begins + 365}
        first, last = period.span(today - back.get(period.kind, today - begins + 1), term.season)
        kept = first > self._ledger.today - KEPT
        return _known(figure(term, *self._ledger.counted(term, first, last)).value[0]) if kept else None

    def _ahead(self, term: Term, first: int, last: int) -> tuple[Floats, Floats]:
        """The courses of the signal and of the influent over a period's days. What has passed is blank."""
        today, count = self._today, last - self._today + 1
        names = days.names_of([term])
        if count == 1 and not term.lab_only and all(self._near(name)[KNOWN].any() for name in names):
            before = days.blank(today - first, _COURSES)  # The forecast covers all that is left of the period.
            ends = [in_season(term, first, np.hstack([before, self._near(name)[:, :1]])) for name in names]
            return ends[0], ends[-1]
        recent = [self._ledger.window(n, today - KEPT, today, term.lab_only and n == term.tag) for n in names]
        counts = recent[0][KNOWN, :, 0] >= ENOUGH
        counts[-1] &= term.lab_only
        pool, random = np.flatnonzero(counts)[-max(_LEAST_DAYS, count) :], np.random.default_rng(0)
        starts = random.integers(0, len(pool) + 1, (count // _RUN + 1, 1, _COURSES))
        drawn = ((starts + np.arange(_RUN)[:, None]) % (len(pool) + 1)).reshape(-1, _COURSES)[:count]
        courses = []
        for name, past in zip(names, recent, strict=True):
            near = self._near(name)
            coming = days.whole(days.joined(near[:, :1], near[:, 1:]))
            choice = days.whole(np.concatenate([past[:, pool], coming[..., _COURSES // 2, None]], axis=1))[..., 0]
            future = choice[:, drawn]
            if name == term.tag:
                future[[LEVEL, MASS]] *= _wandering(choice, coming, count, random)
            if coming[KNOWN].any():
                future[:, :2] = np.concatenate([near[:, :1], coming], axis=1)[:, :count]
            else:
                future[days.AMOUNTS, 0] *= (midnight(today + 1, self._plant.zone) - self._now) / DAY
            if term.lab_only and name == term.tag:
                future = days.whole(days.only(future, _sampled(np.flatnonzero(counts) - KEPT, count)))
            courses.append(in_season(term, first, np.hstack([days.blank(today - first, _COURSES), future])))
        return courses[0], courses[-1]


def _first_of_month(day: int) -> int:
    return Period("month").span(day)[0]


def _courses(band: Floats) -> Floats:
    """(times, courses), each of which keeps its place in the band. None is below zero unless the band is."""
    low, middle, high = band[..., None]
    return np.asarray(
        np.maximum(middle + _SCORES * np.where(_SCORES < 0, middle - low, high - middle), np.minimum(low, 0))
    )


def _wandering(choice: Floats, coming: Floats, count: int, random: np.random.Generator) -> Floats:
    """(days, courses): factors for a level that a few days tell only roughly, and that does not stay."""
    scatter = 0.0
    for sums in (choice, coming[:, 0]):
        means = sums[LEVEL][sums[FLOWING] > 0] / sums[FLOWING][sums[FLOWING] > 0]
        if len(means) > 1 and means.mean() > 0:
            scatter = max(scatter, min(float(means.std() / means.mean()), _MOST_SCATTER))
    unsure = math.sqrt(min(_RUN / choice.shape[1], 1.0)) * ndtri(0.95) * _SCORES
    drift = random.standard_normal((count, _COURSES)).cumsum(axis=0)
    drift /= np.sqrt(np.maximum(np.arange(1, count + 1), _WANDERS_IN))[:, None]
    return np.asarray(np.exp(scatter * (unsure + drift)))


def _sampled(taken: Ints, count: int) -> np.ndarray:
    """On which of the days from today the lab will sample, at its recent pace. `taken` count from today too."""
    recent = taken[-_LEAST_DAYS:]
    every = float(np.diff(recent).mean()) if len(recent) > 1 else _SAMPLED_EVERY
    last = recent[-1] if len(recent) else -1
    return np.isin(np.arange(count), np.round(np.arange(last + every, count, every)))


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _state(chance: float, *, lost: bool) -> State:
    return "exceeded" if lost else "at_risk" if chance >= POSSIBLE else "within"


def _with_forecast(standing: Standing, figures: Floats, broken: np.ndarray, *, lost: bool) -> Standing:
    chance = float(broken.mean())
    state = _state(chance, lost=lost)
    if not len(known := np.sort(figures[np.isfinite(figures)])):
        return replace(standing, state="waiting" if standing.so_far is None else state)
    low, middle, high = (float(known[math.ceil(share * len(known)) - 1]) for share in (0.05, 0.5, 0.95))
    return replace(standing, state=state, p05=low, p50=middle, p95=high, chance=chance)
