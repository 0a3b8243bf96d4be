"""Readings taken while a probe is cleaned. They are no fault, and say nothing of the water."""

from collections.abc import Mapping, Sequence

from twin.estimation.checks import Check
from twin.times import MINUTE

_AIR_RISE = 1.2  # g/m3 in one step, beyond the model: a blast of air drives a DO probe towards saturation
_AIR_BACK = 0.3  # of that rise, within which it has come back
_AIR_LASTS, _LIFT_LASTS = 15 * MINUTE, 50 * MINUTE  # at the most; what lasts longer is judged as any other jump
_LASTING = 2  # such rises in a row that did not come back: aerators with no meter make them, so only a jump counts
_FALL_NOISES = 4.0  # by which one of several probes must have fallen, if they all read exactly zero


def may_begin(check: Check) -> bool:
    """Whether a probe has risen as under a blast of air, or fallen as if lifted out. Few readings do either."""
    change = check.history.change
    return change > _AIR_RISE if check.probe.signal == "do" else change < 0.0 and _at_zero(check)


def set_aside(
    time: int, probes: Sequence[tuple[Check, float]], plausible: Mapping[str, float], more_air: bool, calm: bool
) -> None:
    """Gives the status `cleaning` to the probes that are being cleaned, and takes it from those that no longer are.

    `probes` pairs each that has a `plausible` reading with what the model expects of it. `more_air` says that a blower
    has just stepped up, and `calm` that no upset is under way.
    """
    for check, expected in probes:
        past = check.history
        if past.status == "cleaning" and past.since < time:
            _follow(time, check, expected, probes)
        elif past.status != "ok" or not check.fresh or past.repeats or not may_begin(check):
            continue
        elif check.probe.signal == "do":
            value = plausible[check.probe.tag]
            rose = min(value - expected, value - expected - past.residual) > _AIR_RISE
            if rose and not more_air and (past.lasting < _LASTING or check.jumped(value, expected)):
                _begin(time, check, expected, probes, calm)
        elif past.change < -_FALL_NOISES * check.noise(expected):
            beside = [pair for pair in _beside(check, probes) if _at_zero(pair[0]) and pair[0].history.status == "ok"]
            together = len(beside) > 1 and all(each.history.value <= 0 for each, _ in beside)
            if expected > -past.change / 2 and (together or check.jumped(plausible[check.probe.tag], expected)):
                for each, its_own in beside:
                    _begin(time, each, its_own, probes, calm)


def _at_zero(check: Check) -> bool:
    return check.history.value <= check.probe.noise[0] / 2


def _beside(check: Check, probes: Sequence[tuple[Check, float]]) -> list[tuple[Check, float]]:
    """Those that may share its holder, and itself."""
    return [pair for pair in probes if pair[0].probe.place == check.probe.place and pair[0].probe.signal != "do"]


def _begin(time: int, check: Check, expected: float, probes: Sequence[tuple[Check, float]], calm: bool) -> None:
    jumping = [each for each, its_own in probes if each.fresh and each.jumped(each.history.value, its_own)]
    check.history.alone = calm and jumping == [check]
    check.history.cleaned = time
    check.mark("cleaning", time)


def _follow(time: int, check: Check, expected: float, probes: Sequence[tuple[Check, float]]) -> None:
    past = check.history
    error = past.value - expected
    if check.probe.signal == "do":
        fell = not past.repeats and past.change < -_AIR_RISE and error < -past.change
        back, lasts = fell or error - past.residual < _AIR_BACK * _AIR_RISE, _AIR_LASTS
    else:
        # One whose water is free of its substance shows no return, so it goes back in with the others.
        lifted = [each for each, _ in _beside(check, probes) if each.history.cleaned == past.cleaned]
        back, lasts = not all(map(_at_zero, lifted)), _LIFT_LASTS
    if back:
        check.mark("ok", time)
        past.residual, past.lasting = error, 0
    elif time - past.since >= lasts:
        past.lasting += 1
        check.outlasted(time, error)
