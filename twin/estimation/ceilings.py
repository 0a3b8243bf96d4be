"""Ceilings from the mass balance: water holds no more of a substance than the feeds have lately brought.

The EnKF's update conserves no mass, so without these it can make nitrogen out of a chance correlation.
"""

import math
from collections.abc import Mapping
from itertools import repeat

import numpy as np

from models.arrays import Floats, Ints, writer
from models.ensemble.bounds import cap_sums, follow_peaks, pools_fed, signal_ceilings, terms_of
from models.kinetics import Kinetics
from twin.estimation.forcing import Forcing
from twin.estimation.localisation import component_of_rows
from twin.estimation.screening import ABOVE_SATURATION
from twin.plant.probes import Probe
from twin.plant.routing import EFFLUENT
from twin.records.memory import Part, Views, views_of
from twin.times import DAY

_LATELY_DAYS = 3.0  # the memory of a peak, at the least: a few times the usual hydraulic residence time
_RESIDENCE_TIMES = 3.0  # the same for a plant that holds its water longer; 95 % of it is replaced in so many
_ABOVE_READING = 1.25  # times a probe's recent peak, which leaves the ensemble room on both sides of the reading
_ABOVE_STEADY = 2.0  # times the steady state, where sludge releases a substance, as it does phosphate
_ABOVE_SLUDGE = 1.5  # times the thickest mixed liquor, which may still thicken over a forecast's day


def pools_of(kinetics: Kinetics) -> dict[str, Floats]:
    """What one unit of each component adds to each pool: a conserved quantity, ammonium, or oxygen.

    Ammonium has a pool of its own, since ammonification adds about as much as the sludge's growth takes up.
    """
    tracked = [component.tracked for component in kinetics.declared.components.values()]
    held = dict(zip(kinetics.conserved, np.maximum(kinetics.composition[:, tracked], 0.0), strict=True))
    held.pop("charge", None)
    return held | {signal: kinetics.signals[signal] for signal in ("nh4", "do") if signal in kinetics.signals}


class Ceilings:
    """Each pool's ceiling is the recent peak of the mixed feeds, or of the trusted probes if that is higher.

    `names` are the sensors and effluent figures that may need a ceiling. All values are in the engine's units.
    """

    def __init__(self, forcing: Forcing, names: list[str]) -> None:
        self._forcing, self._plant = forcing, forcing.plant
        plant, kinetics = forcing.plant, forcing.plant.kinetics
        pools = pools_of(kinetics)
        self._pools = list(pools)
        self._holds = np.array(list(pools.values()), float).reshape(len(pools), len(kinetics.components))
        self._dissolved = self._holds * ~kinetics.settles
        self._pool_of_sum, sums = self._sums_over_states()
        self._sums = terms_of(sums)
        total = plant.file.influent.flow + sum(self._flows(forcing.usual).values())
        self._total, self._influent_share = total, plant.file.influent.flow / total
        self._dosed = self._dosing(forcing.usual)
        residence = sum(tank.volume for tank in plant.layout.tanks) / total
        self._kept = math.exp(-plant.step / DAY / max(_LATELY_DAYS, _RESIDENCE_TIMES * residence))
        self._least, self._feeding = np.zeros(len(pools)), np.empty(len(pools))
        self._influent = np.empty(len(kinetics.components))
        self._split = self._influent.reshape(1, -1, 1)  # the same, as a program fills it
        self._allow_for_sources(sums @ plant.steady[:, 0])
        self.feed({})
        self._fed = self._feeding.copy()
        probes = [p for p in plant.probes.values() if p.role == "process" and p.signal in kinetics.signals]
        self._signals = list(dict.fromkeys(probe.signal for probe in probes))
        self._signal_of = {probe.tag: self._signals.index(probe.signal) for probe in probes}
        self._read_signals = np.array([*self._signal_of.values()], int)
        self._peaks, self._readings = np.zeros(len(self._signals)), np.empty(len(probes))
        self._set_readings = writer(self._readings)
        held = np.array([self._held_by(signal) for signal in self._signals]).reshape(-1, len(pools))
        self._per_peak, self._tanks = np.ascontiguousarray(_ABOVE_READING * held.T), len(plant.layout.tanks)
        self._tops = self._fed, self._per_peak, self._peaks, np.empty(len(pools))  # what sets them, and room for them
        places = {probe.tag: (probe.place, probe.signal) for probe in probes}
        self._prepare_names(names, places | {name: (EFFLUENT, name.rpartition(".")[2]) for name in plant.figures})

    def feed(self, strengths: Mapping[str, float], series: Floats | None = None) -> None:
        """Takes the influent's `strengths` that a sensor vouches for. The others count as the plant file states.

        The feeds are as the forcing's `series` have them.
        """
        if series is not None and self._plant.feeds:
            self._dosed = self._dosing(series)
        given = np.fromiter(strengths.values(), float, len(strengths)).reshape(1, len(strengths), 1)
        self._plant.influent.program(tuple(strengths)).fill(self._split, given)
        pools_fed(self._influent_share, self._influent, self._dosed, self._holds, self._least, self._feeding)

    def follow(self, trusted: Mapping[str, float]) -> None:
        """On every step: old peaks fade, and the feeds and the `trusted` readings set new ones."""
        self._set_readings(*map(trusted.get, self._signal_of, repeat(0.0)))
        follow_peaks(self._kept, self._fed, self._feeding, self._peaks, self._read_signals, self._readings)

    def vouch(self, tag: str, result: float) -> None:
        """Raises the ceilings, where they are too low for this lab result."""
        if (at := self._signal_of.get(tag)) is not None and result > self._peaks[at]:
            self._peaks[at] = result

    def hold(self, state: Floats, stronger: float) -> bool:
        """Scales down, in place, each member's pools that are too large. Says whether any was.

        `stronger` is the most by which the filter takes the influent to exceed what is known of it. The tanks must
        have room for that, or the filter could not learn that the plant file understates the load.
        """
        return cap_sums(state, *self._sums, self._pool_of_sum, stronger, *self._tops)

    def of_names(self, state: Floats) -> Floats:
        """The ceiling of each of `names`, which lie at `rows` among those given, for the members' `state`."""
        ceilings = np.empty(len(self.names))
        signal_ceilings(state, self._tanks, self._per_pool, self._per_solid, ceilings, *self._tops)
        return ceilings

    def fed(self, signal: str) -> float:
        """The most of a dissolved signal that the feeds alone account for. Infinite for any other signal."""
        bound = self._bound_by.get(signal)
        return float(self._fed[bound[0]] * bound[1]) if bound else math.inf

    def taught(self) -> list[Part]:
        """All that it remembers."""
        fed = [Part("ceiling.fed", self._pools, self._fed), Part("ceiling.feeding", self._pools, self._feeding)]
        return [*fed, Part("ceiling.read", self._signals, self._peaks)]

    def views(self) -> Views:
        return views_of(self.taught())

    def raised_by(self, probe: Probe) -> list[str]:
        """The names of those `views` that this sensor's readings can raise."""
        if probe.role == "influent" or probe.place in self._plant.feeds:
            return [name for name in self.views() if not name.startswith("ceiling.read")]
        return [f"ceiling.read:{probe.signal}"] if probe.tag in self._signal_of else []

    def _flows(self, series: Floats) -> dict[str, float]:
        file, read = self._plant.file, dict(zip(self._forcing.series, series.tolist(), strict=True))
        return {n: read.get(f"{n}.flow", f.flow + f.pacing * file.influent.flow) for n, f in file.feeds.items()}

    def _dosing(self, series: Floats) -> Floats:
        """What the feeds add to each component of the mixed inflow."""
        strengths, waters = self._forcing.feed_strengths(series), self._plant.feeds
        loads = (flow * waters[name].components(strengths.get(name, {})) for name, flow in self._flows(series).items())
        return np.asarray(sum(loads, np.zeros(self._holds.shape[1])) / self._total)

    def _held_by(self, signal: str) -> Floats:
        """The least of each pool that one unit of this signal's dissolved part stands for."""
        weights = self._plant.kinetics.signals[signal]
        parts = (weights > 0) & ~self._plant.kinetics.settles
        return (self._dissolved[:, parts] / weights[parts]).min(axis=1) if parts.any() else np.zeros(len(self._pools))

    def _sums_over_states(self) -> tuple[Ints, Floats]:
        """A row of weights over the states for each pool in each tank and clarifier layer, and the pool of each."""
        network = self._plant.network
        sums: dict[tuple[int, str, str], Floats] = {}
        for row, at in enumerate(component_of_rows(network)):
            for pool in np.flatnonzero(self._dissolved[:, at]).tolist() if at >= 0 else ():
                unit, _, layer = network.states[row].rpartition(f".{network.kinetics.components[at]}")
                sums.setdefault((pool, unit, layer), np.zeros(len(network.states)))[row] = self._dissolved[pool, at]
        weights = np.array(list(sums.values())).reshape(len(sums), len(network.states))
        return np.array([pool for pool, _, _ in sums], int), weights

    def _allow_for_sources(self, steady: Floats) -> None:
        """Air brings oxygen. A steady state above the mixed feeds shows release by sludge, or a strong side stream."""
        self.feed({})
        plant, usual, room = self._plant, self._feeding, np.ones(len(self._pools))
        for at, pool in enumerate(self._pools):
            most = steady[self._pool_of_sum == at].max(initial=0.0)
            if pool == "do":
                self._least[at] = ABOVE_SATURATION * max(tank.saturation for tank in plant.layout.tanks)
            elif pool == "nh4":
                room[at] = room[self._pools.index("nitrogen")] if "nitrogen" in self._pools else 1.0
            elif most > 1.01 * usual[at] > 0:
                room[at] = _ABOVE_STEADY * most / usual[at]
        self._holds *= room[:, None]

    def _prepare_names(self, names: list[str], places: Mapping[str, tuple[str, str]]) -> None:
        """A signal takes the tightest pool that holds all its dissolved components.

        One with solids has a ceiling only in the effluent, which is at worst unsettled mixed liquor.
        """
        kinetics = self._plant.kinetics
        self._bound_by: dict[str, tuple[int, float]] = {}
        rows, per_pool, per_solid = [], [], []
        for row, name in enumerate(names):
            if name not in places:
                continue
            place, signal = places[name]
            weights, held = np.maximum(kinetics.signals[signal], 0.0), self._held_by(signal)
            solids, shares = weights * kinetics.settles, np.zeros(len(self._pools))
            if solids.any() and place != EFFLUENT:
                continue
            if weights[~kinetics.settles].any():
                if not held.any():
                    continue
                at = min(np.flatnonzero(held), key=lambda pool: self._fed[pool] / held[pool])
                shares[at] = 1 / held[at]
                if not solids.any():
                    self._bound_by[signal] = int(at), float(shares[at])
            rows.append(row)
            per_pool.append(shares)
            per_solid.append(_ABOVE_SLUDGE * solids)
        self.rows, self.names = np.array(rows, int), [names[row] for row in rows]
        self._per_pool = np.array(per_pool).reshape(len(rows), len(self._pools))
        self._per_solid = np.array(per_solid).reshape(len(rows), len(kinetics.components))
