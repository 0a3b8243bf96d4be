"""The two futures of a failure: if it is mended now, and if it is not. The ordinary forecast lies between them."""

import math
from dataclasses import dataclass

from models.arrays import Floats, Ints
from models.ensemble.summaries import quantiles
from twin.estimation.forcing import Forcing
from twin.forecast.forecaster import Forecaster
from twin.forecast.process import Scenario, run_ahead
from twin.plant.probes import Probe
from twin.records import AlertKind
from twin.records.assessment import Assessment, Finding

_FAILURES: tuple[AlertKind, ...] = ("aeration_failure", "pump_failure")
_MEMBERS = 16  # one block of a quick run: enough for a median and a rough range


@dataclass(frozen=True)
class Futures:
    """Each of `mended[name]` and `unmended[name]` has the rows p05, p50 and p95, in the name's own unit."""

    kinds: tuple[AlertKind, ...]
    times: Ints
    mended: dict[str, Floats]
    unmended: dict[str, Floats]


def _failures(now: Assessment) -> list[Finding]:
    return [each for each in now.findings if each.lasts and each.kind in _FAILURES]


def mended_now(now: Assessment, forcing: Forcing) -> Scenario:
    """Every cause ends. A machine whose meter shows it failed goes back to its usual work."""
    probes = forcing.plant.probes
    failed = [*now.belief.crippled, *(probes[each.tag].drives for each in _failures(now) if each.tag in probes)]
    return Scenario(lasts=0.0, restored=tuple(name for name in failed if name in forcing.series))


def _follows(forcing: Forcing, probe: Probe, now: Assessment) -> bool:
    """Whether a repair can change what this sensor reads, as it cannot the inflow or the temperature."""
    driven = {each.drives for each in forcing.plant.layout.controllers}
    return probe.role == "process" or probe.drives in (*driven, *mended_now(now, forcing).restored)


def both_futures(now: Assessment, forecaster: Forecaster) -> Futures | None:
    """None unless a failure lasts.

    They are the process model's alone: the statistical experts have learned from a plant that works, and would bring
    a failed one back to its usual day.
    """
    if not (failures := _failures(now)):
        return None
    forcing, readouts, probes = forecaster.forcing, forecaster.readouts, forecaster.plant.probes
    told = [name for name in readouts.names if name not in probes or _follows(forcing, probes[name], now)]
    courses = []
    for scenario in (mended := mended_now(now, forcing), Scenario(lasts=math.inf, held=mended.restored)):
        future = run_ahead(now.belief, forcing, readouts, scenario, _MEMBERS)
        if not future.sound:
            return None
        spread = quantiles(future.read[1:])
        bands = {name: spread[..., readouts.row[name]] for name in told}
        courses.append({name: probes[name].scale.outward(b) if name in probes else b for name, b in bands.items()})
    return Futures(tuple(each.kind for each in failures), future.times[1:], *courses)
