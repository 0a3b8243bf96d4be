"""A probe that has slowly moved away from the model, while the others have not.

A model's errors come back at the same hours each day, so residuals are set against those of one or two days before.
"""

from collections.abc import Sequence

import numpy as np

from models.arrays import Floats
from twin.estimation.diagnosis.usual import Usual
from twin.plant.probes import Probe
from twin.records.memory import Views

_SHARE_OF_DAY = 2  # The last half of a day is compared.
_LATELY = 2  # residuals, over which the error is told to the operator
_FAR, _NEAR = 4.0, 2.5  # usual changes: for the probe that has drifted, and the most for any other
_MATERIAL = 0.2  # of the reading, as a logarithm: a smaller drift is not worth a visit
_FOLLOWED = 0.15  # the largest usual change of a probe that the model follows well enough to blame


def _can_be_blamed(probe: Probe, probes: Sequence[Probe], inlet_known: bool) -> bool:
    """Only the lab can tell a drift of a solids probe from a change in wasting or in the flocs.

    Nitrate and phosphate are what the influent's carbon leaves over. A few days of other sewage move them and little
    else, so it takes inlet probes, or a second probe of the same, to tell that from a drift.
    """
    if probe.signal in ("no3", "no2", "tn", "po4", "tp"):
        return inlet_known or sum(each.signal == probe.signal for each in probes) > 1
    return probe.signal not in ("tss", "blanket", "flow")


class Drift:
    """`per_day` is the number of residuals in a day. `inlet_known` says that probes read the influent's strength.

    After `find`, some probe may be `moving`: near enough to a drift to be found one before the next case is learned.
    """

    def __init__(self, probes: Sequence[Probe], per_day: int, lag: int, inlet_known: bool) -> None:
        self._per_day, self.usual = per_day, Usual([probe.tag for probe in probes], lag)
        self._judged = np.array([_can_be_blamed(probe, probes, inlet_known) for probe in probes])
        self.moving = False

    def find(self, residual: Floats, learn_with: int | None) -> int | None:
        """The column of `residual` (times, probes) that has drifted. `learn_with` is as `least` for `Usual.add`."""
        count, self.moving = self._per_day // _SHARE_OF_DAY, False
        if (back := (len(residual) - count) // self._per_day * self._per_day) <= 0:
            return None
        changes = residual[-count:] - residual[-count - back : -back]
        change = np.add.reduce(changes) / count
        if learn_with:
            self.usual.add(change, change, learn_with)
        sizes = np.fmax(np.abs(change) / self.usual.deviation, 0.0)
        at = int(sizes.argmax())
        self.moving = bool(sizes[at] > _NEAR)
        if not (self._judged[at] and self.usual.deviation[at] < _FOLLOWED and sizes[at] > _FAR):
            return None
        others = np.delete(sizes, at)
        alone = others.any() and others.max() < max(_NEAR, sizes[at] / _NEAR)
        steady = (changes[:, at] * np.sign(change[at]) > _MATERIAL / 2).all() and abs(change[at]) > _MATERIAL
        # It must have moved away from the model, and not back to it.
        away = abs(residual[-count:, at].mean()) > abs(change[at]) / 2
        # A probe that agrees with the model again has not drifted, whatever it did earlier in the day.
        away &= np.sign(change[at]) * residual[-_LATELY:, at].mean() > _MATERIAL / 2
        return at if alone and steady and away else None

    def views(self) -> Views:
        return self.usual.views("usual.drift")
