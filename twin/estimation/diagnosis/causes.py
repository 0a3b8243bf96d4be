"""The causes that no sensor reads directly. To add one, declare a `Cause` and list it in `CAUSES`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from twin.estimation.forcing import Forcing
from twin.plant.probes import Probe
from twin.records import AlertKind
from twin.times import HOUR

LOAD_KINDS: dict[str, AlertKind] = {"cod": "organic_shock", "bod5": "organic_shock", "nh4": "ammonia_shock"}
POISONED = "nitrifier_activity", "heterotroph_activity"
Changes = dict[str, float]


@dataclass(frozen=True)
class Cause:
    """Something that may have happened to the plant.

    `changes` gives the sizes at which it is tried, each as the logarithm by which it moves some of the factors.
    `witness` tells whether a probe in the process could show it; a plant with no such probe never considers it.
    `seen` puts it in words, given the time `since` it began, the `part` that its first factor belongs to, and the
    `size` or `percent` by which that is multiplied. `suspect` is a few words for it, and `check` says how an operator
    can confirm it. It is named only at a size `beyond` this, and over days only if it can be `gradual`. Otherwise it
    is tried only so that it is not taken for something else. Where one probe is its only witness, it needs `alone`
    times the usual evidence, and is named together with a fault of that probe. It is over once it has not shown
    for as long as it `hides_for`.
    """

    kind: AlertKind
    changes: Callable[[Forcing], Iterable[Changes]]
    witness: Callable[[Probe], bool]
    seen: str
    suspect: str
    check: str
    beyond: float
    gradual: bool = True
    alone: float = 4.0
    hides_for: int = 0


def _loads(kind: AlertKind, forcing: Forcing) -> Iterable[Changes]:
    for name in forcing.measures:
        if LOAD_KINDS.get(name) == kind:
            yield from ({name: np.log(size)} for size in (0.65, 1.4, 2.0, 2.7, 3.6, 5.0))


def _poisons(forcing: Forcing) -> Iterable[Changes]:
    """Nitrifiers are the first to suffer; how much the rest do depends on the poison."""
    activities = [name for name in POISONED if name in forcing.factors]
    for left in (0.75, 0.55, 0.35, 0.2, 0.08):
        for harm in (0.0, 0.4, 1.0) if len(activities) == 2 else (1.0,) * len(activities):
            yield {name: np.log(left) * (harm if at else 1.0) for at, name in enumerate(activities)}


def _lost_air(forcing: Forcing) -> Iterable[Changes]:
    transfers = [name for name in forcing.factors if name.endswith(".transfer")]
    for group in ([transfers] if len(transfers) > 1 else []) + [[name] for name in transfers[:6]]:
        yield from (dict.fromkeys(group, float(np.log(left))) for left in (0.8, 0.6, 0.35, 0.2, 0.08))


def _slow_settling(forcing: Forcing) -> Iterable[Changes]:
    """One sludge feeds all clarifiers. An ideal clarifier has no settling to lose.

    Bulking filaments sweep up fine solids, so the effluent may stay clear until the blanket reaches the weir.
    """
    if names := [unit.name for unit in forcing.plant.layout.clarifiers if unit.layers]:
        for left in np.log((0.8, 0.65, 0.5, 0.4, 0.3)).tolist():
            yield (slower := {f"{name}.settling": left for name in names})
            yield slower | {f"{name}.fines": 2 * left for name in names}


def _lost_pumps(forcing: Forcing) -> Iterable[Changes]:
    return ({name: float(np.log(left))} for name in forcing.pumps[:6] for left in (0.7, 0.45, 0.25, 0.08))


def _reads_demand(probe: Probe) -> bool:
    """A load or a poison shows in the oxygen, or in the one substance of a plant with box kinetics."""
    return probe.signal in ("do", "bod5")


_LOAD = "The oxygen demand since about {since} points to some {size:.1f} times the usual load."
CAUSES = [
    *(
        Cause(kind, partial(_loads, kind), _reads_demand, _LOAD, suspect, "Sample the influent.", beyond=1.9)
        for kind, suspect in {LOAD_KINDS["cod"]: "an organic load", LOAD_KINDS["nh4"]: "an ammonium load"}.items()
    ),
    Cause(
        "toxic_inhibition",
        _poisons,
        lambda probe: probe.signal == "do",
        "Oxygen uptake has fallen since about {since} while the load has not: the sludge is working at about "
        "{percent:.0f} % of its usual rate.",
        "an inhibition of the sludge",
        "Measure the oxygen uptake rate (OUR) of a sample of mixed liquor.",
        beyond=0.7,
    ),
    Cause(
        "aeration_failure",
        _lost_air,
        lambda probe: probe.signal == "do",
        "Oxygen has fallen since about {since} as if only {percent:.0f} % of the usual air were reaching the water.",
        "a loss of air in the blowers or diffusers",
        "Look at the bubbles on the tank's surface.",
        beyond=0.5,
        gradual=False,
    ),
    Cause(
        "poor_settling",
        _slow_settling,
        lambda probe: probe.signal in ("tss", "blanket"),
        "Solids have been gathering in the clarifier since about {since}, as if the sludge settled at {percent:.0f} % "
        "of its usual speed.",
        "poorly settling sludge",
        "Measure the sludge volume index (SVI) and the blanket's height.",
        beyond=0.85,
        alone=2.0,
        hides_for=18 * HOUR,  # It shows only at the day's high flows.
    ),
    Cause(
        "pump_failure",
        _lost_pumps,
        lambda probe: probe.signal in ("tss", "blanket", "no3"),
        "Since about {since} the plant has behaved as if the {part} pump were down to {percent:.0f} % of its flow.",
        "a failed pump",
        "Look at the return and recycle pumps.",
        beyond=0.5,
        gradual=False,
        alone=1.2,
    ),
]
