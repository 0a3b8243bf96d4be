"""Failures that the meter of a return or recycle flow shows."""

import numpy as np

from twin.estimation.diagnosis.blowers import least_asked, low_delay, unseen_rest
from twin.estimation.diagnosis.spells import Spells
from twin.estimation.diagnosis.upsets import Ledger, Upset
from twin.estimation.filter import Cycle, Filter
from twin.estimation.running import meant_to_run
from twin.plant import words
from twin.records.assessment import Window

_FAILED, _RUNNING = 0.4, 0.6  # of the usual flow. One of two duty pumps gives half, which operators may choose.
_THINNED = 0.88  # of the MLSS a few hours ago: more than a day's swing, so the sludge is staying in the clarifier


class Pumps:
    """Watches each metered flow into a tank. Wasting is left out, for it is stopped at will."""

    def __init__(self, ledger: Ledger, known: Filter, spells: Spells) -> None:
        self._ledger, self._known, self._spells, plant, forcing = ledger, known, spells, known.plant, known.forcing
        self._metered = [
            (name, setting, forcing.series.index(setting), forcing.tags[setting][0], bool(pump.ratio))
            for name, pump in plant.file.flows.items()
            if forcing.tags.get(setting := f"{name}.flow") and pump.to.keys() & plant.file.tanks
        ]
        self._meters, self._delay = {tag for *_, tag, _ in self._metered}, low_delay(plant)

    def watch(self, window: Window, cycle: Cycle) -> None:
        if not self._metered:
            return
        ledger, known, plant, influent = self._ledger, self._known, self._known.plant, self._known.influent
        weak, failed = [], []
        for name, setting, at, tag, paced in self._metered:
            flow, usual, low = influent.values.item(at), influent.usual.item(at), False
            if paced:
                usual *= min(influent.values[0] / influent.usual[0], 1.0)
            if flow < _RUNNING * usual and known.screen.checks[tag].usable and meant_to_run(plant, name, cycle.inputs):
                weak.append(setting)
                low = bool(flow < min(_FAILED * usual, least_asked(known, setting, usual)))
            rest = unseen_rest(known, name) if low else 0
            if self._spells.overdue(f"low/{setting}", low, cycle.time, self._delay, rest):
                failed.append(setting)
                seen = (
                    f"{words.subject(plant, tag)} fell to {words.reading(plant, tag, flow)}, against "
                    f"{words.reading(plant, tag, usual)} usual. Check the pump, and then its meter."
                )
                ledger.upsets.setdefault("pump_failure", Upset("pump_failure", tag, seen, cycle.time))
        if (ours := ledger.upsets.get("pump_failure")) and not ours.moved and ours.tag in self._meters:
            ours.series = [name for name in weak if name in failed or name in ours.series]
            ours.lasts = bool(ours.series)
            solids = [probe.signal == "tss" and probe.place in plant.file.tanks for probe in known.screen.compared]
            mlss = window.readings[:, np.array(solids, bool)]
            if ours.lasts and (mlss[-3:].mean(axis=0) < _THINNED * mlss[:3].mean(axis=0)).any():
                ours.evidence = "strong"
