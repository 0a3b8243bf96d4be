"""An air meter that reads nothing. A blower that has really stopped takes its tank's DO down within minutes."""

import math
from collections.abc import Mapping

from twin.estimation.checks import Check
from twin.plant.plant import Plant
from twin.plant.probes import Probe
from twin.records import USABLE
from twin.times import HOUR

_AERATED = 0.8  # g/m3 of DO, which mixed liquor does not keep without air
_LEAST_FALL, _FALL_SHARE, _MOST_FALL = 0.4, 0.25, 1.0  # in g/m3, and of the DO before: beyond a loop's wandering
_PROVEN = HOUR // 2  # in which even resting sludge, at an OUR of 5 g/m3 an hour, takes up more than such a fall
_PROVEN_IF_IT_STOPS = HOUR  # for a blower that is known to stop, whose meter is believed meanwhile
_WITNESSING = *USABLE, "spike", "cleaning"


class AirMeter:
    """Sets the meter `probe` against the DO probes, among the `checks`, in the tanks that its blower serves."""

    def __init__(self, plant: Plant, probe: Probe, checks: Mapping[str, Check]) -> None:
        self._check, self._plant, self._timed = checks[probe.tag], plant, probe.place in plant.rests
        tanks = [name for name, tank in plant.file.tanks.items() if tank.blower == probe.place]
        self._witnesses = [each for each in checks.values() if each.probe.signal == "do" and each.probe.place in tanks]

    def verify(self, time: int, plausible: dict[str, float]) -> None:
        """Call it once all sensors are screened. It takes a dead meter's reading out of `plausible`."""
        check, past, tag = self._check, self._check.history, self._check.probe.tag
        if tag not in plausible:
            return
        if not check.failures.reads_nothing(past, plausible[tag]):
            if past.stopped and past.status == "ok":
                past.longest_stop = max(past.longest_stop, time - past.stopped)
            past.stopped, past.aerated_above = None, self._aerated_above()
            return
        oxygen = [each.history for each in self._witnesses if each.history.status in _WITNESSING]
        past.stopped = past.stopped or time
        aerated = bool(oxygen) and all(each.value > max(past.aerated_above, _AERATED) for each in oxygen)
        aerated &= not self._plant.out_of_service(check.probe.place, time)
        if self._timed or past.longest_stop:
            aerated &= time - past.stopped >= _PROVEN_IF_IT_STOPS
        if aerated or (past.status == "dead" and time - past.since > _PROVEN):
            check.refuse("dead", time)
            del plausible[tag]
        else:
            check.mark("ok", time)

    def _aerated_above(self) -> float:
        """The DO under which the tanks would soon be, if the blower stopped now."""
        lowest = math.inf
        for each in self._witnesses:
            past = each.history
            # The lower of two readings, since one may be a cleaning's spike.
            lower = past.value - past.change if past.change > 0.0 else past.value
            if lower < lowest and past.status in _WITNESSING:
                lowest = lower
        before = lowest if lowest < math.inf else 0.0
        fall = _FALL_SHARE * before
        return before - (_LEAST_FALL if fall < _LEAST_FALL else _MOST_FALL if fall > _MOST_FALL else fall)
