"""The process model, corrected for each sensor and lead by a small regression on its own past errors.

With no history, or where the process model is already right, the weights stay near zero. Every feature is bounded by
its usual size, so an upset far beyond anything seen is left to the process model.
"""

import zlib
from collections.abc import Sequence

import numpy as np

from models.arrays import Floats, clipped
from models.estimation.leads import LEADS, LeadRegression, issued_for
from models.forecasting.features import MOVING_OF_MODEL, OF_MODEL, SHARED, describe_model, keep_case, weigh_features
from models.forecasting.keeping import add_errors
from twin.forecast.experts.departures import Departures
from twin.forecast.experts.seam import AHEAD, AT_LEADS, EASED, PLACES, Expert
from twin.forecast.history import History
from twin.forecast.process import QUARTERS
from twin.plant.probes import Probe
from twin.records.memory import Views, by_name
from twin.times import HOUR, QUARTER, summer_quarters

_ROWS = OF_MODEL + SHARED  # of each tag's table
_TOLD = [1, 19]  # the features that tags tell each other: the unusual in the forecast, and the like days
_MOST_PEERS = 14  # A fortnight of cases cannot support more,
_MOST_FOREMOST = 6  # nor more probes that learn from each other.
_MEMORY_DAYS = 14
_BOUND = 5.0  # times a feature's usual size, which is averaged over `_SIZE_HOURS`
_SIZE_HOURS = 240
# Until then the features' sizes are poorly known, and a correction is held to the largest error that it was fitted on.
_YOUNG_HOURS = 72
_REFIT_HOURS = 3
_HOURS = np.arange(2 * QUARTERS) % QUARTERS // 4  # of the day, for the quarter hours of two days
# The ridge penalty, in cases. It grows with the lead, since the errors of longer leads repeat each other.
_PENALTY = 15.0 * LEADS[:, None, None]
_ON_PATTERN, _ON_PEERS = 0.1, 3.0  # times that: on the pull towards the weekly pattern, and on other sensors' features


class _Group:
    """Tags that are corrected alike. With `peers`, they learn from those tags' last hours and from each other.

    `ids` tell the features apart, so that what was learned of each can be found again among other sensors.
    """

    def __init__(self, tags: list[str], columns: list[int], peers: list[int]) -> None:
        self.columns = np.array(columns)
        names = [f"own {at}" for at in range(OF_MODEL)]
        names += [f"lately {kind} {tags[at]}" for kind in range(SHARED) for at in peers]
        names += [f"told {kind} {tags[at]}" for at in (columns if peers else ()) for kind in range(len(_TOLD))]
        self.ids = np.array([zlib.crc32(name.encode()) for name in names])
        others = [_ROWS * at + OF_MODEL + kind for kind in range(SHARED) for at in peers]
        others += [_ROWS * at + told for at in (columns if peers else ()) for told in _TOLD]
        self._rows = np.array([[*range(_ROWS * at, _ROWS * at + OF_MODEL), *others] for at in columns])
        self._moves = np.isin(self._rows[0] % _ROWS, MOVING_OF_MODEL)
        self.size = np.zeros((len(columns), len(names)))
        self.regression = LeadRegression(*self.size.shape, memory_days=_MEMORY_DAYS)

    def of_column(self, at: int) -> Views:
        return self.regression.of_series(at) | {"size": self.size[at]}

    def learn(self, hour: int, errors: Floats) -> None:
        self.regression.learn(hour, errors.take(self.columns, axis=1))
        if hour % _REFIT_HOURS == 0:
            self.refit()

    def refit(self) -> None:
        penalty = _PENALTY * self.size**2
        penalty[..., 0] *= _ON_PATTERN / LEADS[:, None]
        penalty[..., OF_MODEL:] *= _ON_PEERS
        self.regression.refit(0.0, penalty)

    def remember(self, hour: int, table: Floats, pace: Floats) -> None:
        """Keeps the case in the `table` of all tags' features to learn from."""
        case = self.regression.waiting[hour % 24]
        keep_case(table, self._rows, self._moves, AT_LEADS, self.columns, pace, _BOUND, self.size, case)

    def correct(self, table: Floats, corrections: Floats) -> None:
        """Fills in its tags' rows of the `corrections` (tags, quarter hours)."""
        bounds, weights = _BOUND * self.size, self.regression.weights
        still = np.zeros((len(LEADS), len(self.columns), 1))
        weigh_features(table, self._rows, self._moves, bounds, weights, PLACES, self.columns, still, corrections)


class CorrectedModel(Expert):
    """The probes of nutrients get the richer model, which also reads the other sensors."""

    name, trust, mechanistic = "corrected model", 0.35, True

    def __init__(self, probes: Sequence[Probe], history: History) -> None:
        super().__init__(probes, history)
        self._tags = tags = [probe.tag for probe in probes]
        self._departures, count = Departures(history), len(tags)
        foremost = [tags[at] for at in self.inside if probes[at].signal not in ("do", "tss")][:_MOST_FOREMOST]
        first, rest = ([at for at, tag in enumerate(tags) if (tag in foremost) == wanted] for wanted in (True, False))
        groups: list[tuple[list[int], list[int]]] = [(first, [*first, *rest][:_MOST_PEERS]), (rest, [])]
        self._groups = [_Group(tags, columns, peers) for columns, peers in groups if columns]
        self._issued = np.full((24, len(LEADS), count), np.nan)
        self._usual = np.zeros((24, len(LEADS), count, 2))  # forecast and outcome, by the hour of the day forecast
        self._by_hour = np.moveaxis(self._usual, -1, 0)
        self._lately = np.zeros((2, len(LEADS), count))  # the last error, and the mean of about a day's
        self._seen = np.zeros((2, count))
        self._cases, self._largest = self._seen  # and the largest error among them

    def learn(self, time: int, calm: bool) -> None:
        self._departures.learn(time, calm)
        if time % HOUR:
            return
        hour, errors = time // HOUR, np.empty(self._issued.shape[1:])
        usual = self._usual[self._quarter_of_day(time) // 4]
        add_errors(self._issued, issued_for(hour), self.history.outcome, usual, self._lately, self._seen, errors)
        for group in self._groups:
            group.learn(hour, errors)

    def predict(self, time: int, process: Floats) -> Floats:
        model, history = np.ascontiguousarray(process.T, float), self.history
        start, shifts = self._quarter_of_day(time), history.clock_shifts(history.quarter, len(AHEAD))
        hours = _HOURS[start : start + len(AHEAD)] if shifts is None else (start + AHEAD + shifts) % QUARTERS // 4
        tables = np.empty((len(model), _ROWS, len(AHEAD)))
        pattern = self._departures.describe(model, tables)
        describe_model(model, pattern, self._usual, hours, self._lately, PLACES, tables)
        table, correction = tables.reshape(-1, len(AHEAD)), np.empty(model.shape)
        if time % HOUR == 0:
            self._issued[time // HOUR % 24] = model.take(AT_LEADS, axis=1).T
            pace = np.isfinite(history.latest) / clipped(self._cases, 1, _SIZE_HOURS)
            for group in self._groups:
                group.remember(time // HOUR, table, pace)
        for group in self._groups:
            group.correct(table, correction)
        if min(self._cases.tolist(), default=0) < _YOUNG_HOURS:
            most = np.where(self._cases < _YOUNG_HOURS, self._largest, np.inf)[:, None]
            clipped(correction, -most, most, out=correction)
        return np.asarray(model + correction * EASED).T

    def skip_gap(self) -> None:
        self._issued[:] = np.nan
        for group in self._groups:
            group.regression.waiting[:] = np.nan

    def _quarter_of_day(self, time: int) -> int:
        return (time // QUARTER + summer_quarters(time // QUARTER, self.history.zone)) % QUARTERS

    def views(self) -> Views:
        views = self._departures.views()
        for part in ("issued", "by_hour", "lately", "cases", "largest"):
            views |= by_name(f"correction.{part}", self._tags, getattr(self, f"_{part}"), -1)
        for group in self._groups:
            for at, column in enumerate(group.columns):
                parts = group.of_column(at) | {"ids": group.ids.copy()}
                views |= {f"correction.{part}:{self._tags[column]}": view for part, view in parts.items()}
        return views

    def recall(self, saved: Views) -> None:
        """A feature that is new counts as having been zero so far, and one that is gone is dropped."""
        for group in self._groups:
            changed = False
            for at, tag in enumerate(self._tags[column] for column in group.columns):
                if np.array_equal(ids := saved.get(f"correction.ids:{tag}", group.ids), group.ids):
                    continue
                changed, (_, new, old) = True, np.intersect1d(group.ids, ids, return_indices=True)
                parts = group.of_column(at)
                for part in ("gram", "moments", "waiting", "size"):
                    view, was = parts[part], saved[f"correction.{part}:{tag}"]
                    view[...] = 0.0
                    if part == "gram":
                        view[:, new[:, None], new] = was[:, old[:, None], old]
                    else:
                        view[..., new] = was[..., old]
            if changed:
                group.refit()
