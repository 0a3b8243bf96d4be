"""Sensor checks, made before the filter sees a reading. A suspect probe is left out, and comes back by itself."""

import math
from enum import Enum

from twin.estimation.failures import Failures
from twin.estimation.past import KNOWN, History, tracked
from twin.plant.probes import Probe
from twin.records import USABLE, SensorHealth, SensorStatus
from twin.times import DAY, HOUR, MINUTE

# Noise.
_JITTER_KNOWN = 20  # readings, after which their own jitter says more than the usual noise of such a probe
_JITTER_MEMORY = 300  # readings, over which the jitter is averaged: about a day
_LEAST_NOISE = 0.6  # of the usual noise, since a transmitter's damping hides noise and not error
_NOISE_AT_ZERO = 0.1  # m3/d or L/(m2 h), for a flow or flux: its noise has no floor, and the filter divides by it
_OUTLIER = 4.0  # times its running mean: the most that one bend or gap counts for
_BEND = 0.8 * math.sqrt(6)  # deviations of white noise, which is the mean size of its second difference
_GAP_MEMORY = 20  # readings, over which the time between them is averaged
_SILENT_GAPS = 4  # usual gaps or steps with no reading, and at least an hour: more than a few lost messages

# Range.
_RANGE_NOISES = 4.0  # standard deviations by which noise may carry a sound reading outside the range
_OVER_RANGE = 0.02  # of the top, which a 4-20 mA loop passes by about this much before it signals a fault
_AT_TOP = 0.005  # of the span, within which a reading is saturated
_AT_FLOOR = 0.5  # standard deviations, within which a reading rests on the bottom of the range
_IMPOSSIBLE = 1e9  # in the engine's units: no flow or concentration is so large

# Standing still.
_STUCK_AFTER, _FIRST_DAY_STUCK_AFTER = HOUR, 6 * HOUR  # at the least; longer while the probe's habits are unknown
# A plain sensor that repeats this share of its readings has a coarse last digit, in which pH may rest for days.
_COARSE, _COARSE_STUCK_AFTER = 0.15, 3 * DAY
_STUCK_TIMES = 3  # times its longest harmless pause, so that two equal results of an analyser are no fault
_STUCK_REPEATS = 4  # readings, at the least, so that sparse data does not look stuck by chance
_PAUSE_MEMORY = 30 * DAY  # in which the longest pause fades
_RESTS = 30 * MINUTE  # A probe that has paused so long may also rest on the bottom of its range.
_RUNS_KEPT, _RUNS_KNOWN = 9, 3  # times between changes, whose median is the hold; a few faults do not move it
_HOLDING = 1.5  # times the gap between readings, beyond which a probe is an analyser that holds its result
_OVERDUE = 1.5  # holds, after which an unchanged value must be a new result that equals the last
_LONGEST_HOLD = 3 * HOUR  # of any analyser, even one that serves several sample points in turn

# Jumps, in standard deviations of the probe's noise unless said otherwise.
_JUMP_NOISES, _JUMP_CHANGES = 8.0, 3.0  # A jump is beyond chance, and this many times the probe's large change.
_OWN_SHARE = 0.5  # of the change in the residual, that must be the reading's move and not the model's
_FIRST_LARGE_CHANGE = 3.0  # about what one change in a hundred exceeds, for white noise
_RELAPSE_SHARE, _RELAPSE_NOISES = 0.5, 20.0  # of the last fault, and far beyond noise: the probe is failing again
_RELAPSES_WITHIN = 3 * DAY  # after a fault; one that comes later is a new fault

# Coming back, in shares of the jump and in standard deviations of the innovation.
_AGREES_SHARE, _AGREES_DEVIATIONS = 0.4, 2.5  # A residual within both is one that a sound probe could have.
_AGREES_FOR = 30 * MINUTE  # so that a shifted probe is not taken back as it crosses the model by chance
# A drift that diagnosis has found may hide for a while, as a fouled probe does while the true value is low.
_DIAGNOSED_AGREES_FOR, _DIAGNOSED_FOR = 4 * HOUR, 4 * DAY
_RETURN_SHARE = 0.6  # undone in one step: the probe has jumped back, if it lands within either of the next two
_LANDS_SHARE, _LANDS_DEVIATIONS = 0.25, 2.0
_SPIKE_LASTS = 20 * MINUTE  # A jump that outlasts this is a shift.
_EXPERIENCE = DAY  # of results, before the model can have earned trust: one whole daily cycle


class Standing(Enum):
    """How far the model's word counts against a probe. Each value is the longest that a jump keeps the probe out."""

    REPLACEABLE = 4 * DAY
    """Another probe reads the same signal, or the reading is beyond any mass balance. Then it is a new calibration."""
    MODELLED = DAY
    """The only probe of its signal, which the model has followed well. A model left alone for longer goes astray."""
    INDISPENSABLE = _SPIKE_LASTS
    """The only probe of its signal, with no trusted model or no DO probe to deny it. Only a spike is left out."""


class Check:
    """Each step, call `screen`, and for a probe in the process then `compare` if its reading is `fresh`.

    Most readings need neither in full: `take_sound` and `track` are their short ways, with the same outcome.
    `usual` is the plant file's value of what it drives, and `most` the highest reading that physics allows.
    """

    def __init__(self, probe: Probe, start: int, step: int, usual: float = 0.0, most: float = math.inf) -> None:
        self.failures = Failures(probe, step, usual, most)
        self.probe, self._step = probe, step
        self.history = History("waiting", start)
        self.fresh = True
        self._low, self._high = low, high = probe.range
        self._top = high - _AT_TOP * (high - low) if high < math.inf else high
        self._sound_below = min(self._top, most, _IMPOSSIBLE)
        self._settled_at: int | None = None  # the step after one that `take_sound` has taken
        self._even_runs = [step] * _RUNS_KEPT
        self._judged_elsewhere = ("spike", "shifted", "cleaning") if probe.role == "process" else ("shifted",)
        table = probe.table
        self._patience = round(table.silent_after * DAY) if table.silent_after else DAY if table.on_change else None
        # Pumps, blowers and set-points may stand still for weeks, and so may a thermometer's last digit.
        lively = probe.role in ("process", "influent", "feed", "plain") or probe.place == "influent"
        self._can_stick = lively and not table.on_change
        self._can_hold, self._is_air = self._can_stick and probe.role != "setting", probe.signal == "air"
        self._on_change, self._noise_stated = table.on_change, bool(table.noise)
        self._pause_kept = math.exp(-step / _PAUSE_MEMORY)

    def health(self) -> SensorHealth:
        past = self.history
        same_since = past.raw_since if past.status in ("pinned", "frozen") else past.same_since
        lapses = round(past.lapses_at(past.last_seen or 0)) if past.lapses else 0
        return tuple.__new__(SensorHealth, (past.status, past.since, past.last_seen, same_since, past.why, lapses))

    @property
    def usable(self) -> bool:
        return self.history.status in USABLE

    def steps_apart(self) -> float:
        """The usual number of steps from one result to the next."""
        steps = (self.history.hold or self.history.gap) / self._step
        return 1.0 if steps < 1.0 or self._on_change else steps

    @property
    def experienced(self) -> bool:
        """Whether there have been enough results to judge the model by."""
        results = self.history.count - self.history.held
        return results > KNOWN and results * self.steps_apart() * self._step >= _EXPERIENCE

    def noise(self, value: float) -> float:
        """One standard deviation: as stated, or else as the readings' own jitter shows.

        An analyser's results are too far apart for that: what looks like jitter is the process.
        """
        (floor, share), past = self.probe.noise, self.history
        stated = math.hypot(floor, share * value) if floor else max(share * abs(value), _NOISE_AT_ZERO)
        if self._noise_stated or past.hold or past.count < _JITTER_KNOWN:
            return stated
        least = _LEAST_NOISE * stated
        return least if least > past.jitter else past.jitter

    def take_sound(self, time: int, value: float, last: float, seen: int) -> bool:
        """Does what `screen` would for a sound sensor's new and ordinary reading.

        For any other it changes nothing and says so.
        """
        past, can_hold = self.history, self._can_hold
        if past.status != "ok" or not (time == self._settled_at or self._is_settled(time)):
            return False
        if not self._low <= value < self._sound_below or value == past.value or (can_hold and last == past.last):
            return False
        gap = float(seen - (past.last_seen or 0))
        if gap >= _OUTLIER * past.gap or not self.failures.take_sound(past, time, value):
            return False
        if can_hold:
            if past.runs != self._even_runs:
                past.runs = [*past.runs[1 - _RUNS_KEPT :], self._step]
            past.last, past.changed, past.last_fresh = last, time, time
        past.gap += (gap - past.gap) / _GAP_MEMORY
        change, jitter = value - past.value, past.jitter
        bend, most = abs(change - past.change) / _BEND, _OUTLIER * jitter
        past.jitter = jitter + ((most if bend > most > 0.0 else bend) - jitter) / _JITTER_MEMORY
        past.longest_still *= self._pause_kept
        past.value, past.change, past.last_seen = value, change, seen
        past.same_since = past.last_good = time
        past.count += 1
        self.fresh, self._settled_at = True, time + self._step
        return True

    def screen(self, time: int, value: float | None, last: float | None, seen: int | None) -> float | None:
        """`value` is the mean of the step's good readings, `last` the last of them, and `seen` the time of its last
        reading of any quality.

        Gives the value if nothing about the probe itself speaks against it.
        """
        past, self.fresh = self.history, True
        if seen is not None:
            if past.last_seen is not None and (gap := float(seen - past.last_seen)) != past.gap:
                past.gap += (min(gap, _OUTLIER * past.gap or DAY) - past.gap) / min(past.count + 1, _GAP_MEMORY)
            past.last_seen = seen
        if value is None or last is None:
            return self._without_value(time, seen)
        past.last_good = time
        low, high = self._low, self._high
        if not (low <= value <= high or self._is_nearly_in_range(value)) or value > _IMPOSSIBLE:
            self.refuse("range", time)
            return None
        if fault := self.failures.judge(past, time, value, value >= self._top):
            self.refuse(fault, time)
            return None
        if self._can_hold:
            self._follow_hold(time, last)
            # The mean of a step in which the result changed is a value that the analyser never gave.
            value = last if past.hold and low <= last <= high else value
        at_top = value >= self._top
        if self._is_stuck(time, value) and not at_top and not past.stopped:
            self.mark("stuck", time)
            return None
        if self._is_air and self.failures.reads_nothing(past, value):
            return max(value, low)  # Only its tank's DO can tell whether that is true, so the status waits for that.
        if (at_top or past.status != "ok") and past.status not in self._judged_elsewhere:
            self.mark("saturated" if at_top else "ok", time)
        if past.status in USABLE and not past.stopped:
            self.failures.learn(past, time, value)
        return low if value < low else high if value > high else value

    def refuse(self, status: SensorStatus, time: int) -> None:
        """Leaves out this step's reading, and counts a lapse if the last one was believed."""
        past = self.history
        if past.status in USABLE:
            past.lapses, past.lapsed = past.lapses_at(time) + 1, time
        self.mark(status, time)

    def freeze(self, time: int, seen: int | None) -> None:
        """In place of `screen`, while the gateway repeats itself. Nothing is learned from such a pause."""
        past = self.history
        if seen is None:
            self._without_value(time, seen)
            return
        past.last_seen, past.same_since, past.repeats, past.changed = seen, time, 0, None
        if past.status in (*USABLE, "spike", "cleaning", "serviced", "silent", "bad_quality"):
            past.residual = math.nan  # The water has moved on, so the next change is no jump.
            self.mark("frozen", time)

    def service(self, time: int) -> None:
        """In place of `screen`, during an outage. The sensor keeps its habits, and comes back with no fault."""
        past = self.history
        past.serviced, past.same_since, past.repeats, past.changed = time, time, 0, None
        past.jump, past.lapses, past.swings, past.swing, past.stopped = 0.0, 0.0, 0, 0.0, None
        past.residual = past.raw = past.pin = math.nan  # It may have been recalibrated, so its return is no jump.
        self.mark("serviced", time)

    def rest(self, time: int, seen: int) -> None:
        """In place of `screen`, while the probe's feed is stopped. What it reads then means nothing."""
        past = self.history
        past.last_seen, past.same_since, past.raw_since, past.repeats, past.changed = seen, time, time, 0, None

    def outlasted(self, time: int, residual: float) -> None:
        """For a jump that looked like a cleaning and has not ended. It counts against a probe that jumped alone."""
        past = self.history
        if past.alone and residual:
            past.status, past.jump, past.agrees_since = "spike", residual, time
        else:
            past.large_change = tracked(past.large_change, math.inf, past.count - past.held)
            self.mark("ok", time)
        past.residual = residual

    def is_steady(self, value: float, expected: float) -> bool:
        """Whether a sound probe is where it was against the model, so that `compare` would only `track` it."""
        past = self.history
        if past.status != "ok" or past.jump or expected > self._high:
            return False
        return not abs(value - expected - past.residual) > _JUMP_CHANGES * past.large_change

    def jumped(self, value: float, expected: float) -> bool:
        """Whether a reading has just moved away from the model far faster than this probe ever does.

        For a probe that was lately at fault, it is enough to be halfway back to that error.
        """
        past = self.history
        if past.jump and past.status == "ok":
            towards = (value - expected) * math.copysign(1, past.jump)
            if towards > max(_RELAPSE_SHARE * abs(past.jump), _RELAPSE_NOISES * self.noise(expected)):
                return True
        change = abs(value - expected - past.residual)
        if not change > _JUMP_CHANGES * past.large_change:
            return False
        its_own = not past.repeats and abs(past.change) > _OWN_SHARE * change
        return past.count - past.held > KNOWN and its_own and change > _JUMP_NOISES * self.noise(expected)

    def compare(self, time: int, value: float, expected: float, spread: float, alone: bool) -> None:
        """Judges a reading against the model. A jump counts against the probe only if it jumps `alone`."""
        past, residual = self.history, value - expected
        if past.jump and past.status == "ok" and time - past.since > _RELAPSES_WITHIN:
            past.jump = 0.0
        if past.status in ("spike", "shifted"):
            self._judge_suspect(time, residual, math.hypot(spread, self.noise(expected)))
        elif alone and past.status == "ok" and self.jumped(value, expected):
            past.jump, past.agrees_since = max(residual - past.residual, residual, key=abs), time
            self.mark("spike", time)
        else:
            self.track(residual, self.noise(expected))
        past.residual = residual

    def track(self, residual: float, noise: float) -> None:
        """Learns from a reading that has not jumped how fast the probe may move against the model."""
        past = self.history
        large = past.large_change or _FIRST_LARGE_CHANGE * noise
        past.large_change = tracked(large, abs(residual - past.residual), past.count - past.held)
        past.residual = residual

    def reconsider(self, time: int, standing: Standing) -> None:
        """For a probe that a jump has put out: once that has lasted as long as `standing` allows, it is believed."""
        past = self.history
        if past.status in ("spike", "shifted") and time - past.since >= (
            _DIAGNOSED_FOR if past.why else standing.value
        ):
            past.jump = 0.0  # It is the model that was wrong, so there is no fault to relapse into.
            self.mark("ok", time)
        elif past.status == "spike" and time - past.since >= _SPIKE_LASTS:
            self.mark("shifted", time)

    def distrust(self, time: int, error: float, why: str) -> None:
        """For a probe that was found to be off by other means."""
        self.history.jump = self.history.residual = error
        self.history.agrees_since = time
        self.mark("shifted", time)
        self.history.why = why

    def mark(self, status: SensorStatus, time: int) -> None:
        if status != self.history.status:
            self.history.status, self.history.since, self.history.why = status, time, ""

    def _is_settled(self, time: int) -> bool:
        """Whether the sensor is well known, has been moving, and is no analyser. A sound reading keeps it so."""
        past, step = self.history, self._step
        if past.repeats or past.stopped or past.hold or past.count < _JITTER_MEMORY or past.last_seen is None:
            return False
        # While most of its results have lasted one step, another such cannot make it an analyser.
        return not self._can_hold or (past.changed == time - step and past.runs.count(step) > _RUNS_KEPT // 2)

    def _is_nearly_in_range(self, value: float) -> bool:
        (low, high), (floor, share), past = self.probe.range, self.probe.noise, self.history
        margin = _RANGE_NOISES * math.hypot(floor, share * max(past.value, 0) if past.count else 0)
        return low - margin <= value <= high + max(margin, _OVER_RANGE * abs(high))

    def _judge_suspect(self, time: int, residual: float, deviation: float) -> None:
        past = self.history
        if abs(residual) > min(_AGREES_DEVIATIONS * deviation, _AGREES_SHARE * abs(past.jump)):
            past.agrees_since = time
        lands = abs(residual) < max(_LANDS_SHARE * abs(past.jump), _LANDS_DEVIATIONS * deviation)
        came_back = lands and (past.residual - residual) / past.jump > _RETURN_SHARE
        agrees_for = _DIAGNOSED_AGREES_FOR if past.why else _AGREES_FOR if past.status == "shifted" else 1
        if (came_back and not past.why) or time - past.agrees_since >= agrees_for:
            self.mark("ok", time)

    def _follow_hold(self, time: int, last: float) -> None:
        """Learns how long the probe holds each result, and sets `fresh` if this step has brought a new one."""
        past = self.history
        if last != past.last:
            if past.changed is not None:
                runs = past.runs
                runs.append(time - past.changed)
                del runs[:-_RUNS_KEPT]
                usual = sorted(runs)[len(runs) // 2]
                holds = usual > self._step and len(runs) >= _RUNS_KNOWN and usual > _HOLDING * max(past.gap, self._step)
                past.hold = min(usual, _LONGEST_HOLD) if holds else 0.0
            past.last, past.changed = last, time
        else:
            hold = past.hold if len(past.runs) >= _RUNS_KNOWN else _LONGEST_HOLD
            self.fresh = time - past.last_fresh >= _OVERDUE * hold
        if self.fresh:
            past.last_fresh = time
        else:
            past.held += 1

    def _without_value(self, time: int, seen: int | None) -> float | None:
        past = self.history
        patience = self._patience or max(HOUR, _SILENT_GAPS * max(past.gap, self._step))
        if seen is not None:
            self.mark("bad_quality", time)
        elif self.probe.signal == "setpoint" and past.status in USABLE and not self.probe.table.silent_after:
            past.last_good = time  # Many systems send a set-point only when somebody changes it.
            return past.value
        elif time - max(past.last_seen or past.since, past.serviced) >= patience and past.status != "waiting":
            self.mark("silent", time)
        elif self.probe.table.on_change and past.status in USABLE:
            return past.value
        return None

    def _is_stuck(self, time: int, value: float) -> bool:
        """Still for an hour, and for three times as long as it has lately been still and then moved on."""
        past = self.history
        if value == past.value:
            past.repeats += 1
        else:
            change = value - past.value if past.count else 0.0
            bend, most = abs(change - past.change) / _BEND, _OUTLIER * past.jitter
            readings = past.count + 1 if past.count < _JITTER_MEMORY else _JITTER_MEMORY
            past.jitter += ((most if 0.0 < most < bend else bend) - past.jitter) / readings
            if past.repeats and past.status == "ok":  # A pause in a fault is no habit.
                past.longest_still = max(past.longest_still, time - past.same_since)
            past.longest_still *= self._pause_kept
            past.value, past.change, past.same_since, past.repeats = value, change, time, 0
        past.count += 1
        if not self._can_stick or past.repeats < _STUCK_REPEATS:
            return False
        at_floor = value <= self.probe.range[0] + _AT_FLOOR * self.probe.noise[0]
        # Many probes rest on the bottom of their range for hours, unless they have shown that they never do.
        least = _FIRST_DAY_STUCK_AFTER if past.count * self._step < DAY else _STUCK_AFTER
        if self.probe.role == "plain" and past.repeating > _COARSE:
            least = _COARSE_STUCK_AFTER
        pause = max(past.longest_still, past.hold)
        resting = at_floor and (pause > _RESTS or least > _STUCK_AFTER)
        return not resting and time - past.same_since >= max(least, _STUCK_TIMES * pause)
