"""The model's tendency error, learned from the filter's increments.

An increment is what an update adds to the ensemble's mean. Where increments do not average to zero, the model is
missing a process, and their mean is the rate at which it goes wrong. Most of that comes back at the same time each day.
"""

from datetime import tzinfo

import numpy as np

from models.arrays import Floats, Ints, clipped
from twin.estimation.forcing import Forcing
from twin.records.assessment import Tendency
from twin.records.memory import Views, by_name
from twin.times import HOUR, QUARTER, summer_quarters

_PATTERN_DAYS = 7  # over which each hour's increments are averaged, so that every day of the week counts
_RECENT_HOURS = 12.0  # over which the departure from the pattern is averaged, and in which it fades
_WILD = 4.0  # mean absolute departures, at which one is cut off: a probe's fault must not come back the next day
_QUARTERS_A_DAY = 96
_NEIGHBOURS = (np.roll(np.eye(24), 1, 0) + 2 * np.eye(24) + np.roll(np.eye(24), -1, 0)) / 4


class TendencyTracker:
    """It follows each dissolved substance that a probe reads, in every tank, and each oxygen transfer.

    Oxygen itself forgets a push within minutes, and a source of it would keep a failed blower's tank alive.
    """

    def __init__(self, forcing: Forcing) -> None:
        self._zone, network, kinetics = forcing.plant.zone, forcing.plant.network, forcing.plant.kinetics
        probes = [p for p in forcing.plant.probes.values() if p.role == "process" and not p.table.lab]
        read = [kinetics.signals[p.signal] != 0 for p in probes if p.signal in kinetics.signals and p.signal != "do"]
        dissolved = np.flatnonzero(np.any(read, axis=0) & ~kinetics.settles).tolist()
        rows = [network.tank_rows(tank.name).start + at for tank in network.layout.tanks for at in dissolved]
        self._states = tuple(network.states[row] for row in rows)
        self._factors = tuple(name for name in forcing.factors if name.endswith(".transfer"))
        first_fast = len(network.states) + len(forcing.factors)
        self.rows = np.array([*rows, *(first_fast + forcing.factor_row[name] for name in self._factors)], int)
        """Of the ensemble, which it follows. The change of their means across an update is the increment."""
        self._memory = np.zeros((28, len(self.rows)))
        self._pattern = self._memory[:24]
        self._recent, self._scatter, self._hours_seen, self._this_hour = self._memory[24:]
        self._state: Tendency | None = None

    def learn(self, time: int, increment: Floats, calm: bool) -> None:
        """On every step. An hour that is not `calm` throughout teaches nothing: an upset is not the model's error."""
        self._this_hour += increment if calm else np.nan
        if time % HOUR:
            return
        self._state = None
        kept, hour = np.exp(-1 / _RECENT_HOURS), hour_of_day(time - HOUR, self._zone)
        self._recent *= kept
        if np.isfinite(self._this_hour).all():
            usual = _NEIGHBOURS[hour] @ self._pattern
            departure = self._this_hour - usual
            most = np.where(self._hours_seen < 24, np.inf, _WILD * self._scatter)
            self._hours_seen += 1
            self._scatter += (np.abs(departure) - self._scatter) / np.minimum(self._hours_seen, 24 * _PATTERN_DAYS)
            departure = clipped(departure, -most, most)
            self._recent += (1 - kept) * departure
            # The pattern starts as one day of no error, so that the filter's first corrections count by half.
            days = np.minimum((self._hours_seen - 1) // 24 + 2, _PATTERN_DAYS)
            self._pattern[hour] += (usual + departure - self._pattern[hour]) / days
        self._this_hour[:] = 0

    def state(self) -> Tendency:
        """It changes only on the hour, so the steps in between share one."""
        if self._state is None:
            self._state = Tendency(self._states, self._factors, _NEIGHBOURS @ self._pattern, self._recent.copy())
        return self._state

    def views(self) -> Views:
        return by_name("tendency", [*self._states, *self._factors], self._memory, 1)


def hour_of_day(time: int, zone: tzinfo) -> int:
    """The row of the pattern for this time. It keeps to the wall clock when that changes."""
    quarter = time // QUARTER
    return (quarter + summer_quarters(quarter, zone)) // 4 % 24


def expected_rates(known: Tendency, now: int, times: Ints, zone: tzinfo) -> Floats:
    """(times, states and then factors): the filter's expected increments an hour, at rising `times`."""
    quarters = times // QUARTER
    days = range(quarters.item(0), quarters.item(-1), _QUARTERS_A_DAY) if len(times) else ()
    summers = {summer_quarters(quarter, zone) for quarter in (*days, *quarters[-1:].tolist())}
    if len(summers) == 1:
        rates = known.pattern.take((quarters + summers.pop()) // 4 % 24, 0)
    else:
        rates = known.pattern[[hour_of_day(time, zone) for time in times.tolist()]]
    rates += np.exp((now - times) / (HOUR * _RECENT_HOURS))[:, None] * known.recent
    return rates
