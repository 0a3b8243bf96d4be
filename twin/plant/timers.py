"""Blowers that run on a timer, whose cycle starts anew at local midnight."""

from collections.abc import Collection

import numpy as np

from models.arrays import Floats
from twin.plant.plant import Plant


def has_timers(plant: Plant) -> bool:
    return any(blower.on for blower in plant.file.blowers.values())


def apply_timers(plant: Plant, days: Floats, inputs: Floats, measured: Collection[str] = ()) -> None:
    """Cuts each timed blower's air, or its controller's ceiling, to the share of each interval that it is on.

    Settings that are `measured` already show their timer.
    """
    rows = plant.network.input_row
    for name, blower in plant.file.blowers.items():
        if not (blower.on and blower.off) or len(days) < 2:
            continue
        cycle = blower.on + blower.off
        start = days[:-1] % 1
        edges = np.array([start, start + np.maximum(np.diff(days), 1e-6)])
        run_by = edges // cycle * blower.on + np.minimum(edges % cycle, blower.on)
        share = ((run_by[1] - run_by[0]) / (edges[1] - edges[0]))[:, None]
        if f"{name}.air.max" in rows:
            inputs[:-1, rows[f"{name}.air.max"]] *= share
        elif f"{name}.air" not in measured:
            inputs[:-1, rows[f"{name}.air"]] *= share
