"""Failures that the air meters show."""

from typing import Literal

from twin.estimation.diagnosis.shocks import CONFIRMED
from twin.estimation.diagnosis.spells import Spells
from twin.estimation.diagnosis.upsets import Ledger, Upset
from twin.estimation.filter import Cycle, Filter
from twin.estimation.running import meant_to_run
from twin.plant import words
from twin.plant.plant import Plant
from twin.records.assessment import Normal, Window
from twin.times import DAY, MINUTE

_WEAK, _LOW, _STOPPED = 0.6, 0.4, 0.15  # of the usual air: the less there is, the less else has to agree
_SHORT = 0.5  # of the lowest normal DO, or of what an uncontrolled tank had a few hours ago
_LEAST_DO = 0.5  # g/m3. A loop that may aim lower can cut its air at any DO, so a low reading proves nothing.
_UNDER_LEAST = 0.8  # of the least that its controller may ask for: further below than a meter's error
_LOW_FOR = 25 * MINUTE  # A changeover between blowers or pumps takes less.

Oxygen = Literal["short", "low", "well", "unknown"]


class Blowers:
    """A sound loop gives more air when oxygen is short. Little air and little oxygen together are a failure.

    A stop that the clock, a run signal or an outage accounts for is none. Any other counts once it has outlasted the
    longest rest that the blower's switch allows, or the stops that it routinely makes.
    """

    def __init__(self, ledger: Ledger, known: Filter, spells: Spells) -> None:
        self._ledger, self._known, self._spells, forcing = ledger, known, spells, known.forcing
        self._metered = [
            (name, setting, forcing.series.index(setting), f"starved/{setting}", f"low/{setting}")
            for name, setting in _aerators(known.plant)
            if forcing.tags.get(setting)
        ]
        self._meters = {forcing.tags[setting][0] for _, setting, *_ in self._metered}
        self._delay = low_delay(known.plant)
        self._at_rest = False  # No spell is running, so there is nothing to do until some air is weak.

    def watch(self, window: Window, cycle: Cycle, normal: Normal) -> None:
        if self._at_rest and "aeration_failure" not in self._ledger.upsets and not self._any_weak():
            return
        ledger, known, overdue, time = self._ledger, self._known, self._spells.overdue, cycle.time
        self._at_rest = True
        weak, failed, witnessed, airs = [], [], False, known.influent.values
        ours = ledger.upsets.get("aeration_failure")
        for name, setting, at, starved_spell, low_spell in self._metered:
            air, usual, starved, low, rest = airs.item(at), self._usual(at), False, False, 0
            little = air < _WEAK * usual and known.screen.checks[known.forcing.tags[setting][0]].usable
            if (little or (ours and setting in ours.series)) and not meant_to_run(known.plant, name, cycle.inputs):
                weak += [setting] * bool(ours and setting in ours.series)  # Nothing shows yet that it has been mended.
            elif little:
                plant, oxygen = known.plant, _oxygen(known, name, window, cycle, normal)
                # Little air is no weakness while it holds a set-point that has been moved.
                moved = any(plant.aerator_of(plant.probes[each].place) == name for each in normal.moved)
                weak += [setting] * (not moved or oxygen != "well")
                cut = oxygen == "unknown" and air < least_asked(known, setting, usual)
                unasked = cut and not _turned_down(known, setting, cycle)
                starved = oxygen == "short" or (oxygen == "unknown" and air < _STOPPED * usual)
                low = air < _LOW * usual and (oxygen in ("short", "low") or unasked)
                witnessed |= oxygen == "short" or (low and oxygen == "low")
                rest = unseen_rest(known, name) if starved or low else 0
                ledger.suspected |= starved and not rest
                self._at_rest &= not (starved or low)
            too_long = overdue(starved_spell, starved, time, CONFIRMED, rest)
            if overdue(low_spell, low, time, self._delay, rest) or too_long:
                failed.append(setting)
        if failed and not ours:
            ours = ledger.upsets["aeration_failure"] = self._failure(failed, witnessed, time)
        if ours and not ours.moved and ours.tag in self._meters:
            ours.series = [name for name in weak if name in failed or name in ours.series]
            ours.lasts = bool(ours.series)
            if ours.lasts and witnessed:
                ours.evidence = "strong"

    def _any_weak(self) -> bool:
        airs = self._known.influent.values
        for each in self._metered:  # noqa: SIM110 (a generator takes longer)
            if airs.item(each[2]) < _WEAK * self._usual(each[2]):
                return True
        return False

    def _usual(self, at: int) -> float:
        """The air of the series `at`, while its blower runs."""
        forcing, influent = self._known.forcing, self._known.influent
        if at not in self._known.running.series:  # Else the pattern is a mean over its runs and rests.
            return influent.usual.item(at)
        learned = forcing.running.get(forcing.series[at])
        return float(influent.values[forcing.series.index(learned)] if learned else forcing.usual[at])

    def _failure(self, failed: list[str], witnessed: bool, time: int) -> Upset:
        plant, forcing = self._known.plant, self._known.forcing
        tags, at = [forcing.tags[name][0] for name in failed], forcing.series.index(failed[0])
        air = self._known.influent.values[at]
        seen = (
            f"{words.subject(plant, tags[0])} fell to {words.reading(plant, tags[0], air)}, "
            f"against {words.reading(plant, tags[0], self._usual(at))} usual"
        ) + (", while the tank was short of oxygen." if witnessed else ". Check the blower, and then its meter.")
        others = [plant.file.called(plant.probes[tag].place) for tag in tags[1:]]
        seen += f" The air also fell at {' and '.join(others)}." if others else ""
        return Upset("aeration_failure", tags[0], seen, time)


def low_delay(plant: Plant) -> int:
    """From the first low reading of a blower or pump until that counts."""
    return max(_LOW_FOR - plant.step, plant.step)


def unseen_rest(known: Filter, machine: str) -> int:
    """For how many milliseconds a switch may have stopped a machine, with no run signal to say so."""
    plant = known.plant
    switched = any(machine in each.drives for each in plant.file.switches.values())
    return round(plant.rests[machine] * DAY) if switched and not known.forcing.tags.get(f"{machine}.run") else 0


def _aerators(plant: Plant) -> list[tuple[str, str]]:
    """Each blower, and each tank with a `kla`, with the setting that a sensor of it drives."""
    own = [(name, f"{name}.kla") for name, tank in plant.file.tanks.items() if tank.kla]
    return [*((name, f"{name}.air") for name in plant.file.blowers), *own]


def least_asked(known: Filter, setting: str, usual: float) -> float:
    """A blower or pump that gives less than this is not merely doing as its controller asks."""
    loop = next((each for each in known.plant.layout.controllers if each.drives == setting), None)
    return max(_UNDER_LEAST * loop.low, _STOPPED * usual) if loop else usual


def _turned_down(known: Filter, setting: str, cycle: Cycle) -> bool:
    """Whether a cascade has cause to cut this air: the ammonium that it controls is under its set-point."""
    layout, read = known.plant.layout, cycle.screened.plausible
    inner = {each.setpoint for each in layout.controllers if each.drives == setting}
    aims = {**layout.settings, **dict(zip(known.forcing.series, known.influent.values.tolist(), strict=True))}
    return any(
        read[probe.tag] < aims[outer.setpoint]
        for outer in layout.controllers
        for probe in known.screen.compared
        if outer.drives in inner and (probe.place, probe.signal) == (outer.tank, "nh4") and probe.tag in read
    )


def _oxygen(known: Filter, blower: str, window: Window, cycle: Cycle, normal: Normal) -> Oxygen:
    """The worst that the DO probes in a blower's tanks show."""
    plant, shown = known.plant, set()
    controlled = any(each.drives in (f"{blower}.air", f"{blower}.kla") for each in plant.layout.controllers)
    for column, probe in enumerate(known.screen.compared):
        value = cycle.screened.plausible.get(probe.tag)
        if probe.signal != "do" or plant.aerator_of(probe.place) != blower or value is None:
            continue
        floor = normal.floors.get(probe.tag, 0.0)
        if max(floor, value) < _LEAST_DO and probe.tag not in normal.moved:
            shown.add("unknown")
        elif value < _SHORT * floor:
            shown.add("short")
        else:
            fallen = not (controlled or blower in plant.rests) and value < _SHORT * window.readings[0, column]
            shown.add("low" if value < floor or fallen else "well")
    order: tuple[Oxygen, ...] = ("short", "low", "well")
    return next((each for each in order if each in shown), "unknown")
