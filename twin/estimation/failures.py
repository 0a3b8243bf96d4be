"""The ways in which instruments fail that need no model to be seen: dead, pinned, wild, or absurd."""

import math

from models.network import INFLOW
from twin.estimation.past import KNOWN, STEP_DOWN, History, tracked
from twin.plant.probes import Probe
from twin.records import SensorStatus
from twin.times import DAY, HOUR

_LEVEL_MEMORY, _PEAK_MEMORY = 3 * DAY, 30 * DAY  # longer than a storm; as long as from one storm to the next
_FILE_READINGS = 3  # that the plant file's usual value counts for in the level
_MOST_PULL = 2.0  # times the level: the most that one reading counts for
_PEAK_GROWTH = 1.02  # in a step, so that a few false readings set no peak
_REPEATS_MEMORY = 300  # readings

# An inlet probe, in shares of its level. Storms dilute sewage up to about six times, and over an hour or more.
_DEAD, _DEAD_IF_SUDDEN, _SUDDEN_FALL = 0.08, 0.2, 0.3
_CLEAR_OF_ZERO = 20.0  # times the noise's floor. A substance with a lower level may well be absent.
_HIGH, _HIGH_FOR_FILE = 1.8, 2.5  # beyond the daily peak; the same where the level is only the plant file's guess
_LEAP, _ABSURD = 5.0, 20.0  # Few spills are so strong as the first, so it takes a second reading. None is the other.
# Shares of repeated readings, below which one repeat, or two, of a high value are too unlikely to be chance.
_NEVER_REPEATS, _SELDOM_REPEATS = 0.02, 0.15
_HELD = 2 * HOUR  # for which an analyser may hold a true result
_ONE_LEAP = 1.5  # times the reading before. A value that was reached more slowly takes one repeat more.
_SURE_REPEATS = 3  # beyond which that value is never believed again

# A flow of water or air.
_STOPPED = 0.04  # of its level: the zero error of a meter
_ABOVE_PEAK, _ABSURD_FLOW = 1.5, 5.0  # times its peak
_LONGEST_STOP, _FIRST_DAY_STOP = 2 * HOUR, 12 * HOUR  # that a wet well can store; until a night has been seen
_STOP_TIMES = 2  # times the longest stop that it has come back from

# Temperature, in °C.
_FREEZING = 0.5  # No activated sludge runs so cold, and a broken loop reads zero.
_WARMING, _WARMING_AN_HOUR = 4.0, 0.25  # A tank's mass of water allows no more at once, and with time.

# Wild noise.
_SWING_STEPS, _SWING_NOISES = 4.0, 15.0  # A swing is so many of the sensor's large steps, and of its stated noise.
_LEAST_DO_SWING = 3.0  # g/m3, which is more than a blower that starts or trips does in a step
_SWINGS, _FLOW_SWINGS = 4, 8  # to and fro; a spike or a cleaning makes two, and pumps make more
_SWINGS_WITHIN, _FLOW_SWINGS_WITHIN = 2 * HOUR, HOUR // 2  # of each other. So long a quiet ends the fault.
_NEW_DUTY = DAY  # after which a flow's swings are taken to be how its pumps now run


class Failures:
    """Judges one sensor's readings by physics and by its own habits.

    `usual` is the plant file's value of what it drives, and `most` the highest reading that physics allows.
    """

    def __init__(self, probe: Probe, step: int, usual: float, most: float) -> None:
        self._probe, self._step, self._usual, self._most = probe, step, usual, most
        self._flows = probe.role == "setting" and probe.signal in ("flow", "air")
        self._own = {"temperature": self._of_temperature, "air": self._of_flow}.get(probe.signal)
        if probe.role in ("influent", "feed"):
            self._own = self._of_inlet
        elif probe.drives == INFLOW:
            self._own = self._of_inflow
        # Every bubble or floc that passes makes a sound turbidity probe leap.
        steady = probe.role == "plain" and probe.signal != "turbidity"
        self._can_swing = probe.role == "process" or steady or self._own is not None
        self._counts_repeats = probe.role == "plain" or self._own is not None
        self._level_pace, self._peak_kept = step / _LEVEL_MEMORY, 1 - step / _PEAK_MEMORY
        self._least_level = _CLEAR_OF_ZERO * probe.noise[0]
        self._least, self._most_step = (_FREEZING, _WARMING) if probe.signal == "temperature" else (0.0, math.inf)

    def take_sound(self, past: History, time: int, value: float) -> bool:
        """Does what `judge` and `learn` would, if the sensor is well known and this `value` is far from any fault.

        If not, it changes nothing and says so. The sensor must be `ok`, and the value below its top and `most`.
        """
        before, large = past.raw, past.large_step
        size = value - before if value > before else before - value
        if not size > 0.0 or past.swings or past.believed < _REPEATS_MEMORY:
            return False
        if size > _SWING_STEPS * large and self._can_swing:
            return False
        if self._own:
            level, peak = past.level, past.peak * self._peak_kept
            usual = _DEAD_IF_SUDDEN * level < value < _MOST_PULL * level and self._least < value <= peak
            if not usual or size > self._most_step or value == past.pin:
                return False
            pace = 1 / (past.believed + 1 + _FILE_READINGS)
            past.level = level + (pace if pace > self._level_pace else self._level_pace) * (value - level)
            past.peak = peak
        if self._can_swing:
            past.large_step = tracked(large, size, past.believed) if size > large else large * STEP_DOWN
        if self._counts_repeats:
            past.repeating -= past.repeating / _REPEATS_MEMORY
        past.raw, past.raw_repeats, past.leapt = value, 0, value > _ONE_LEAP * before
        past.raw_since = past.believed_at = time
        past.believed += 1
        return True

    def judge(self, past: History, time: int, value: float, at_top: bool) -> SensorStatus | None:
        """What is wrong with this step's `value`, if anything. `at_top` says that it is at the top of its range."""
        before = past.raw
        if value == before:
            past.raw_repeats += 1
        else:
            past.raw, past.raw_since, past.raw_repeats = value, time, 0
            past.leapt = value > _ONE_LEAP * before
        own = self._own
        fault = own(past, time, value, before, at_top) if own else None
        if fault == "pinned" and past.raw_repeats > _SURE_REPEATS:
            past.pin = value
        if fault != "dead" and self._can_swing and self._is_wild(past, time, value, before):
            return "noisy"
        return "range" if value > self._most else fault

    def learn(self, past: History, time: int, value: float) -> None:
        """Takes a `value` that has passed every check into the sensor's habits."""
        believed = past.believed = past.believed + 1
        past.believed_at = time
        if self._own:
            level, peak = past.level or self._usual or value, past.peak
            pace, most = 1 / (believed + _FILE_READINGS), _MOST_PULL * level
            pace = pace if pace > self._level_pace else self._level_pace
            past.level = level + pace * ((most if value > most else value) - level)
            past.peak = peak * self._peak_kept
            if value > past.peak:
                past.peak = min(value, _PEAK_GROWTH * peak) if believed > KNOWN and peak > 0 else value
        if self._counts_repeats:
            repeats = 1.0 if past.raw_repeats else 0.0
            past.repeating += (repeats - past.repeating) / (believed if believed < _REPEATS_MEMORY else _REPEATS_MEMORY)

    def reads_nothing(self, past: History, value: float) -> bool:
        """Whether a flow of water or air is as good as zero."""
        return self._flows and value < _STOPPED * (past.level or self._usual)

    def _of_inlet(self, past: History, time: int, value: float, before: float, at_top: bool) -> SensorStatus | None:
        level = past.level or self._usual
        if level <= self._least_level:
            return None
        sudden = past.status == "dead" or value < _SUDDEN_FALL * before
        if value < (_DEAD_IF_SUDDEN if sudden else _DEAD) * level:
            return "dead"
        if value > _ABSURD * level:
            return "range"
        if value == past.pin or ((at_top or value > _HIGH * level) and self._repeats_oddly(past)):
            return "pinned"
        bar = _LEAP * level if past.believed > KNOWN else _HIGH_FOR_FILE * (self._usual or level)
        doubted = value > bar and (past.raw_repeats > 0 or not before > bar / 2)
        if (doubted or at_top) and time - past.raw_since > _HELD:
            return "pinned"
        return "spike" if doubted else None

    def _of_flow(self, past: History, time: int, value: float, before: float, at_top: bool) -> SensorStatus | None:
        peak = past.peak if past.peak > self._usual else self._usual
        if past.believed <= KNOWN or not peak:
            return None
        if value > _ABSURD_FLOW * peak:
            return "range"
        # A storm that passes the meter's top has climbed there.
        return "pinned" if past.leapt and value > _ABOVE_PEAK * peak and self._repeats_oddly(past) else None

    def _of_inflow(self, past: History, time: int, value: float, before: float, at_top: bool) -> SensorStatus | None:
        if self.reads_nothing(past, value):
            past.stopped = past.stopped or time
            least = _LONGEST_STOP if past.count * max(past.gap, self._step) > DAY else _FIRST_DAY_STOP
            too_long = time - past.stopped >= max(least, _STOP_TIMES * past.longest_stop)
            return "dead" if too_long or past.status == "dead" else None
        if past.stopped and past.status == "ok":
            past.longest_stop = max(past.longest_stop, time - past.stopped)
        past.stopped = None
        return self._of_flow(past, time, value, before, at_top)

    def _of_temperature(
        self, past: History, time: int, value: float, before: float, at_top: bool
    ) -> SensorStatus | None:
        if value < _FREEZING:
            return "dead"
        if at_top or value == past.pin:
            return "pinned"
        beyond = abs(value - past.value) - _WARMING
        if beyond > 0.0 and past.believed > KNOWN and beyond > _WARMING_AN_HOUR * (time - past.believed_at) / HOUR:
            return "pinned" if time - past.raw_since >= HOUR else "range"
        return None

    @staticmethod
    def _repeats_oddly(past: History) -> bool:
        """A real load keeps its noise."""
        if past.believed <= KNOWN or past.repeating > _SELDOM_REPEATS:
            return False
        return past.raw_repeats > (past.repeating > _NEVER_REPEATS) + (not past.leapt)

    def _is_wild(self, past: History, time: int, value: float, before: float) -> bool:
        if past.swings and time - past.last_swing > (_FLOW_SWINGS_WITHIN if self._flows else _SWINGS_WITHIN):
            past.swings, past.swing = 0, 0.0
        size, swings = value - before if value > before else before - value, 0
        if value > self._most >= before:
            swings = 2  # No water went there, whichever way it comes back.
        elif size > _SWING_STEPS * past.large_step and self._is_swing(past, size, min(value, before)):
            swings = int((value - before) * past.swing <= 0)
            past.last_swing = time
        if swings:
            past.first_swing = past.first_swing if past.swings else time
            past.swings, past.swing, past.last_swing = past.swings + swings, value - before, time
        wild = past.swings >= (_FLOW_SWINGS if self._flows else _SWINGS)
        if size > 0.0 and (not wild or (self._flows and time - past.first_swing > _NEW_DUTY)):
            past.large_step = tracked(past.large_step or size, size, past.believed)
        return wild

    def _is_swing(self, past: History, size: float, lower: float) -> bool:
        floor, share = self._probe.noise
        least = _LEAST_DO_SWING if self._probe.signal == "do" else _SWING_NOISES * math.hypot(floor, share * lower)
        return size > least and past.believed * max(past.gap, self._step) > DAY
