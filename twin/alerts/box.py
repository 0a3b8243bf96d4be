"""The oxygen-regime box's own forecast, for a plant whose model is richer.

From the twin it takes the present state, the influent and how deep an inhibition is. Its rates are its own: they are
fitted to the window, and it is then run on with the plant's controllers in charge, within their limits.
"""

from functools import cache

import numpy as np

from models.arrays import Floats
from models.boxes import CONSTANTS, SLOWED, Boxes
from models.driving.paths import Normals, paired_normals
from models.estimation.smoothing import smoothed
from models.network.wiring import readout
from twin.estimation.forcing import Forcing
from twin.forecast.outlook import outlook
from twin.forecast.process import QUARTERS, hours_and_days
from twin.records.assessment import Assessment, Draws, Window, key_of
from twin.times import QUARTER

_MEMBERS = 16  # one block of a quick run, and twice the number of constants that are fitted
_PASSES = 3  # of the smoother: the rates are nearly linear in the constants' logarithms
_TOLERANCE = 0.12  # the relative error allowed in a step, as in the plant model's forecast
_FADING_SPREAD = 0.4  # of the logarithm of the time in which a poison wears off: mostly from half to twice the usual
_ERRORS = {"O": (0.2, 0.1), "N": (0.3, 0.05)}
"""How closely a box should follow oxygen and ammonium, in g/m3 and as a share: about a probe's accuracy."""
_DRIVE_ERROR = 0.05  # of a controller's usual output: about the accuracy of an air meter
_ERRORS_LAST = 0.5  # hours, over which an estimate's errors are alike, so that a finer step is no more evidence


class BoxModel:
    """`tags` are the watched signals that it can tell of: oxygen and ammonium, in a tank or in the effluent."""

    def __init__(self, forcing: Forcing) -> None:
        self._forcing, self._plant = forcing, forcing.plant
        self._boxes = Boxes(self._plant.network)
        network, sums = self._boxes.network, {}
        for tag in self._plant.normal:
            probe = self._plant.probes.get(tag)
            place, signal = (probe.place, probe.signal) if probe else tag.rsplit(".", 1)
            port = next((each for each in (place, f"{place}.over") if each in network.wiring.ports), None)
            if port and signal in ("do", "nh4") and not (probe and probe.table.position):
                sums[tag] = network.wiring.signal(port, signal)
        self.tags, self._told = list(sums), readout(sums.values())
        layout = network.layout
        errors = {f"{t.name}.{name}": error for t in layout.tanks if t.air for name, error in _ERRORS.items()}
        for each in layout.controllers:
            errors[f"{each.name}.integral"] = (_DRIVE_ERROR * layout.settings[each.high], 0.0)
        self._fitted_rows = [network.wiring.state_row[name] for name in errors]
        self._fitted = readout({row: 1.0} for row in self._fitted_rows)
        self._errors = np.array(list(errors.values())).reshape(-1, 2).T[..., None]
        self._slowed = np.array([[name == group for group in SLOWED] for name in forcing.factors], float)
        self._fading_hours = np.maximum(forcing.fast_hours @ self._slowed, 1e-9)[:, None]

    def future(self, now: Assessment) -> tuple[Floats, dict[str, Floats]] | None:
        """Hours from now, and each tag's values (times, members) in its own unit, supposing that the cause ends now.

        None until the twin has a full window, and where the run does not stay finite.
        """
        plant, forcing, window = self._plant, self._forcing, now.window
        if not (window.full and self.tags and self._fitted_rows):
            return None
        random, constants = Normals(key_of(now.belief.seed, now.time, Draws.BOX)), self._fit(window)
        times = np.arange(now.time, now.time + QUARTERS * QUARTER + 1, plant.step if plant.cycles else QUARTER)
        hours, days = hours_and_days(times, plant)
        values, wet, pattern = outlook(now.belief.influent, days, _MEMBERS, random, lasts=0.0)
        forcing.hand_to_controllers(values)
        slow, usual = window.slow[-1], forcing.usual_strengths(pattern, window.slow[-1])
        rich = forcing.inputs(days, values, slow[None, :, None], wet, usual)
        # A load or a failure ends at once, but a poison wears off.
        lasting = self._fading_hours * np.exp(_FADING_SPREAD * paired_normals(random, _MEMBERS))
        inhibition = window.fast[-1].dot(self._slowed)[:, None] * np.exp(-hours[:, None, None] / lasting)
        inputs = self._boxes.inputs(rich, window.states[-1], constants, inhibition)
        start = self._boxes.state(window.states[-1])[:, None].repeat(_MEMBERS, 1)
        run = self._boxes.network.run(start, hours / 24, inputs, self._told, _TOLERANCE)
        if 2 * (lost := np.count_nonzero(run.lost)) >= _MEMBERS:
            return None
        told, kept = {}, run.values[..., ~run.lost] if lost else run.values
        for at, tag in enumerate(self.tags):
            read = kept[:, at] + now.belief.offsets.get(tag, 0.0)
            told[tag] = plant.probes[tag].scale.outward(read) if tag in plant.probes else read
        return hours, told

    def _fit(self, window: Window) -> Floats:
        """(constants, members): the logarithms, over their typical values, that the sludge has when not inhibited."""
        forcing, states = self._forcing, self._boxes.state(window.states.T)
        factors, usual = (window.slow + window.fast)[..., None], forcing.usual_strengths(window.usual, window.slow[0])
        rich = forcing.inputs(window.days, window.values[..., None], factors, window.wet[:, None], usual)
        start, seen = states[:, :1].repeat(_MEMBERS, 1), states.take(self._fitted_rows, 0).T[..., None]
        days, slowed = window.hours / 24, window.fast.dot(self._slowed)[..., None]
        errors = (self._errors[0] + self._errors[1] * np.abs(seen)) * np.sqrt(max(_ERRORS_LAST / window.hours[1], 1))

        def innovations(constants: Floats) -> Floats:
            inputs = self._boxes.inputs(rich, window.states[-1], constants, slowed)
            made = self._boxes.network.run(start, days, inputs, self._fitted, _TOLERANCE).values
            return np.asarray((seen - made) / errors).reshape(-1, _MEMBERS)

        return smoothed(_prior(), innovations, _PASSES)


@cache
def _prior() -> Floats:
    """(constants, members). The draws are orthogonal, so that so few hold no chance correlation of two constants."""
    draws = np.random.default_rng(0).standard_normal((_MEMBERS, len(CONSTANTS)))
    draws = np.linalg.qr(draws - draws.mean(axis=0))[0].T * np.sqrt(_MEMBERS - 1)
    return np.ascontiguousarray(np.array([spread for _, spread in CONSTANTS.values()])[:, None] * draws)
