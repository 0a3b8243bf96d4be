"""The model's tendency error, learned from the filter's increments.

An increment is what an update adds to the ensemble's mean. Where increments do not average to zero, the model is
missing a process, and their mean is the rate at which it goes wrong. Most of that comes back at the same time each day.
"""

from datetime import tzinfo

import numpy as np

from models.arrays import Floats, Ints
from models.ensemble.tendency import RECENT, RECENT_HOURS, ROWS, add_increments, learn_hour
from twin.estimation.forcing import Forcing
from twin.records.assessment import Tendency
from twin.records.memory import Views, by_name
from twin.times import HOUR, QUARTER, summer_quarters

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
        self._rows = np.array([*rows, *(first_fast + forcing.factor_row[name] for name in self._factors)], int)
        self._memory = np.zeros((ROWS, len(self._rows)))
        self._pattern, self._recent = self._memory[:24], self._memory[RECENT]
        self._state: Tendency | None = None

    def learn(self, time: int, prior: Floats, means: Floats, calm: bool) -> None:
        """On every step, from the ensemble's `means` and those `prior` to the update.

        An hour that is not `calm` throughout teaches nothing: an upset is not the model's error.
        """
        add_increments(self._memory, self._rows, prior, means, calm)
        if time % HOUR:
            return
        self._state = None
        learn_hour(self._memory, _NEIGHBOURS, hour_of_day(time - HOUR, self._zone))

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
    rates += np.exp((now - times) / (HOUR * RECENT_HOURS))[:, None] * known.recent
    return rates
