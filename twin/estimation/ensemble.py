"""The ensemble: each member's plant state, and the slow and fast parts of its drifting factors."""

import math
from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np

from models.arrays import Bools, Floats, Ints, averaged, writer
from models.compiling import unchecked
from models.ensemble.bounds import bound, terms_of
from models.ensemble.innovations import WELL_MODELLED, heed
from models.ensemble.kalman import assimilate
from models.ensemble.noise import FIRST_NOISE, add_noise
from models.ensemble.rows import scratch
from models.ensemble.summaries import anomalies, sum_up
from models.lanes import aligned
from twin.estimation.forcing import UPSET_SPREAD, Forcing
from twin.estimation.localisation import localisation_of, observed_by, rows_read, solid_rows
from twin.estimation.screening import Compared, Used
from twin.plant.probes import Probe
from twin.records.memory import Views, by_name
from twin.times import DAY

TOLERANCE = 2e-2
"""The relative error allowed in one step of the engine. Readings are noisier than this."""

# The start.
_FIRST_SPREAD = 0.7  # of a slow factor's own, so that no member starts as a plant that could not run
_FIRST_SOLIDS = 0.2  # the spread of the solids' logarithm, where a probe will soon narrow it
_FIRST_DISSOLVED = 0.4  # the same for what probes read of the water, which is seldom near the steady state
# The first innovations tell of the starting state. Blamed on the factors, they can trap those in a wrong optimum for
# weeks, so the factors' gain fades in over about the time that the water takes to be replaced.
_SPIN_UP_DAYS = 0.5

_SLOW_DAYS = 40.0  # the memory of a slow factor: a few sludge ages

_SLOW_IN_UPSETS = 0.1  # of the slow factors' gain while an upset moves a fast one, so that they do not keep it after
_BEYOND_LIMIT = 0.4  # of a factor's logarithm: how far a member may pass the limit that holds for the mean
_ABSURD = 1e8  # in the engine's units: no state is so large
_add_noise, _heed = unchecked(add_noise), unchecked(heed)


class _Weighting(NamedTuple):
    """How readings enter the update. It is the same from step to step, until a probe drops out or an upset begins.

    The `used` probes have a reading, and those that are watching as well bring `news` of the model. `see` fills `seen`
    with a row for each. The `localisation` is (rows, used probes), and `direct` rows get no inflation.
    """

    used: Ints
    news: Ints
    seen: Floats
    see: Callable[..., None]
    localisation: Floats
    direct: Bools


class Ensemble:
    """`state`, `slow` and `fast` are views of one matrix, which the EnKF updates as a whole.

    `probes` are those that are compared with the model. Each puts as much process noise on the components that it
    reads as its recent innovations call for, so that what the model lacks is not all blamed on the factors.
    `watching` marks those that now hold their states in check, and `bias` is each one's recent mean innovation.

    `means` has each row's mean, and `factors` the sums of the slow and fast parts. Whoever changes the members from
    outside calls `sum_up`, which renews both.
    """

    def __init__(self, forcing: Forcing, probes: list[Probe]) -> None:
        self.forcing, self.probes = forcing, probes
        plant = forcing.plant
        self._network = network = plant.network
        states, factors = len(network.states), len(forcing.factors)
        self.members = aligned(states + 2 * factors, plant.file.twin.members)
        self.state, self.slow, self.fast = np.split(self.members, [states, states + factors])
        self.means, self.factors = np.zeros(len(self.members)), np.zeros(self.slow.shape)
        self.mean_state, self.mean_slow, self.mean_fast = np.split(self.means, [states, states + factors])
        self._spreads = np.concatenate([forcing.slow_spread, forcing.fast_spread])
        self.slow_spread, self.fast_spread = np.split(self._spreads, 2)
        self._days = plant.step / DAY
        self._kept = np.exp(-self._days / np.r_[np.full(factors, _SLOW_DAYS), forcing.fast_hours / 24])
        self._solid = solid_rows(network)
        self._reads = np.array([rows_read(network, probe) for probe in probes]).reshape(len(probes), states)
        pushed = np.column_stack([self._reads.T * ~self._solid[:, None], self._solid])
        localisation = [localisation_of(forcing, self._solid, probe) for probe in probes]
        self._localisation = np.array(localisation).reshape(len(probes), len(self.members)).T
        self._transfer = np.array([name.endswith(".transfer") for name in forcing.factors])
        self._transfers = np.concatenate([np.zeros(factors, bool), self._transfer])
        self._moves_solids = np.array([name.endswith((".settling", ".flow")) for name in forcing.factors])
        self._direct = np.concatenate([self._reads.any(axis=0), np.zeros(factors, bool), self._transfer])
        self.process_noise = np.full(len(probes), FIRST_NOISE)
        self._innovation = np.zeros((2, len(probes)))
        self.bias = np.zeros(len(probes))
        self.watching = np.zeros(len(probes), bool)
        self._shortfall = np.zeros(len(probes))
        self._spin_up = np.zeros(1)  # the share of it that is still to come
        spots = [(probe.place, probe.signal, probe.table.position) for probe in probes]
        self._spots = np.array([spots.index(spot) for spot in spots], int)
        observed = [observed_by(forcing, probe) for probe in probes]
        self._observed = np.array(observed, bool).reshape(len(probes), len(self.members)).T
        members = self.members.shape[1]
        self._noise_shapes = (2 * factors + len(probes) + 1, members), (len(probes) + factors, members), (members,)
        self._disturbed = (
            self.members, self._kept, self._spreads, self._transfers, self.process_noise, self.watching,
            *terms_of(math.sqrt(self._days) * pushed),
        )  # fmt: skip
        steps = np.ones(len(probes))
        self._set_steps = writer(steps)
        self._of_probes = (
            steps, self.watching, self._spots, self._shortfall, self.bias, self.process_noise, self._innovation[0]
        )  # fmt: skip
        self._case: object = None
        self._weighting: _Weighting

    @property
    def spinning_up(self) -> bool:
        return bool(self._spin_up[0])

    @property
    def well_modelled(self) -> Bools:
        """For each probe, whether the model follows it with little process noise."""
        return self.process_noise <= WELL_MODELLED

    def start(self, random: np.random.Generator, day: float) -> None:
        """From the steady state at a local `day`, with all the uncertainty of a twin that has seen nothing."""
        self.state[:] = self.forcing.plant.steady_at(day)
        noise = anomalies(random.standard_normal((len(self.slow) + 1, self.members.shape[1])))
        self.slow[:] = _FIRST_SPREAD * self.slow_spread[:, None] * noise[1:]
        self.fast[:] = 0
        if any(probe.signal == "tss" and probe.place in self.forcing.plant.file.tanks for probe in self.probes):
            self.state[self._solid] *= np.exp(_FIRST_SOLIDS * noise[0])
        by_probe = anomalies(random.standard_normal((len(self.probes), self.members.shape[1])))
        # Oxygen settles within minutes, so its first value misleads nobody.
        lasting = (self._reads > 0) & np.array([probe.signal != "do" for probe in self.probes], bool)[:, None]
        self.state *= np.exp(_FIRST_DISSOLVED * lasting.T @ by_probe)
        self._spin_up[0] = lasting.any()
        self.sum_up()

    def sum_up(self) -> None:
        sum_up(self.members, self.means, self.factors)

    def add_process_noise(self, key: int, read: Floats, rows: Ints) -> None:
        """For one step, drawn by this `key`. The probes are at these `rows` of what the members last `read`.

        Both arrays must be contiguous.
        """
        if left := self._spin_up.item():
            self._spin_up[0] = max(left - self._days / _SPIN_UP_DAYS, 0.0)
        noise, known, shares = scratch(*self._noise_shapes)
        _add_noise(key, read, rows, noise, known, shares, *self._disturbed)
        if any(self._shortfall.tolist()):
            # A share of nothing is nothing, so a state far below its reading gets noise in proportion to the gap.
            pushes = noise[len(self._kept) : -1]
            self.state += self._reads.T @ (math.sqrt(self._days) * self._shortfall[:, None] * pushes)
            self._bound()
        else:
            self.sum_up()

    def assimilate(self, compared: Compared, expected: Floats, calm: bool) -> Floats:
        """Corrects the members, which would read `expected`. Gives each innovation, in standard deviations.

        The process noise adapts only while the plant is `calm`.
        """
        case = list(compared.used), [*compared.watching], self.fast_spread.tobytes(), self._spin_up.item()
        if case != self._case:
            self.watching[:] = compared.watching
            self._case, self._weighting = case, self._weigh(case[0])
        used, news, seen, see, localisation, direct = self._weighting
        see(*chain(*compared.used.values()))
        self._set_steps(*compared.steps)
        innovation = np.empty(len(self.probes))
        inflation = _heed(used, news, seen, bool(calm), innovation, *self._of_probes)
        if compared.used:
            assimilate(self.members, expected, used, seen, localisation, direct, inflation)
            self._bound()
        return innovation

    def assimilate_slowly(self, expected: Floats, reading: float, noise: float) -> None:
        """One result that tells of the sludge and the slow factors, and is too old to tell of anything else."""
        localisation = np.r_[self._solid, np.ones(len(self.slow)), np.zeros(len(self.fast))][:, None]
        result = np.array([[reading, noise]])
        assimilate(self.members, expected[None], np.zeros(1, int), result, localisation, self._direct, 1.0)
        self._bound()

    def recentre(self, mean: Floats) -> None:
        """Moves all members alike, to a new mean of `members`."""
        self.members += (mean - averaged(self.members))[:, None]
        self._bound()

    def move_to(self, state: Floats, lost: Bools, key: int, day: float) -> str | None:
        """Takes a run's `state`. Replaces lost or absurd members, or starts again if most are. Says what it did.

        Whatever that needs is drawn by the `key`.
        """
        self.state[:] = state
        if sum_up(self.members, self.means, self.factors) < _ABSURD**2:  # the quickest way to see that all is well
            return None
        lost = lost | ~(np.abs(self.members).max(axis=0) < _ABSURD)
        if not lost.any():
            return None
        random = np.random.default_rng(key)
        if lost.mean() > 0.5:
            self.start(random, day)
            return "the filter diverged, so the twin started again from the steady state"
        self.members[:, lost] = self.members[:, random.choice(np.flatnonzero(~lost), int(lost.sum()))]
        self.sum_up()
        return f"{lost.sum()} of {len(lost)} members did not stay finite, and were replaced by others"

    def views(self) -> Views:
        tags = [probe.tag for probe in self.probes]
        views = by_name("members.state", self._network.states, self.state)
        views |= by_name("members.slow", self.forcing.factors, self.slow)
        views |= by_name("members.fast", self.forcing.factors, self.fast)
        views |= by_name("spread", self.forcing.factors, self.fast_spread)
        views |= by_name("process_noise", tags, self.process_noise)
        views |= by_name("bias", tags, self.bias) | by_name("watching", tags, self.watching)
        views |= by_name("shortfall", tags, self._shortfall) | {"spin_up": self._spin_up}
        return views | by_name("innovation", tags, self._innovation, 1)

    def _weigh(self, used: list[int]) -> _Weighting:
        in_use, direct = self.watching.copy(), self._direct.copy()
        in_use[used] = True
        localisation = np.ascontiguousarray(self._localisation[:, used] * (self._observed @ in_use)[:, None])
        count, spin_up = len(self.fast), self._spin_up.item()
        moved = np.flatnonzero(self.fast_spread > UPSET_SPREAD)
        direct[moved - count] = True
        if spin_up:
            localisation[len(self.state) :][~np.tile(self._transfer, 2)] *= (1 - spin_up) ** 2
        if len(moved):
            localisation[moved[self._moves_solids[moved]] - count] = 1.0
            localisation[-2 * count : -count] *= _SLOW_IN_UPSETS
        places, seen = np.array(used, int), np.empty((len(used), len(Used._fields)))
        return _Weighting(places, places[self.watching[places]], seen, writer(seen), localisation, direct)

    def _bound(self) -> None:
        bound(self.members, self._network.concentrations, self.forcing.factor_limits, _BEYOND_LIMIT)
        self.sum_up()
