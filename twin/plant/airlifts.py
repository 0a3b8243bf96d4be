"""An airlift unit, written out as the tanks, flows and clarifier that it is made of."""

from typing import Any

from models.airlift.riser import LOSS, OXYGEN_IN_AIR, Riser
from twin.plant.base import PlaceError, require
from twin.plant.file import PlantFile
from twin.plant.process_tables import Airlift, Clarifier, Flow, Tank

_RATED_OXYGEN = 2.0  # g/m3: the riser's oxygen at which a stated oxygen use is taken to hold


def riser_of(unit: Airlift) -> Riser | None:
    return (
        Riser(unit.riser_area, unit.diffuser_depth, unit.top_depth, unit.loss or LOSS)
        if unit.riser_area and unit.diffuser_depth
        else None
    )


def with_airlifts_expanded(file: PlantFile) -> PlantFile:
    """The unit's own name goes to its consuming zone. The others are `NAME_riser` and `NAME_blanket`."""
    parts: dict[str, dict[str, Any]] = {key: dict(getattr(file, key)) for key in ("tanks", "clarifiers", "flows")}
    for name, unit in file.airlifts.items():
        require(f"airlifts.{name}.blower", unit.blower, file.blowers, "a blower")
        if not file.blowers[unit.blower].air:
            raise PlaceError(f"blowers.{unit.blower}.air", "an airlift needs its usual airflow, above zero")
        for key, made in _parts(name, unit, file.blowers[unit.blower].air).items():
            for taken in made.keys() & parts[key].keys():
                raise PlaceError(
                    f"{key}.{taken}", f"the airlift {name} needs this name for one of its parts; rename it"
                )
            parts[key] |= made
    return file.model_copy(update=parts)


def _parts(name: str, unit: Airlift, air: float) -> dict[str, dict[str, Any]]:
    riser, deficit = riser_of(unit), unit.saturation - _RATED_OXYGEN
    circulation, use, per_air = unit.circulation or 0.0, unit.oxygen_use or 0.0, 0.0
    if riser and unit.circulation is None:
        # The tangent of the riser's curve at the usual air, so that circulation follows the live air.
        per_air = (riser.circulation(24.24 * air) - riser.circulation(23.76 * air)) / (0.02 * air)
        circulation = max(riser.circulation(24 * air) - per_air * air, 0.0)
    if riser and unit.oxygen_use is None:
        use = riser.oxygen_use(24 * air, deficit)
    aerated, blanket = f"{name}_riser", f"{name}_blanket"
    kla_per_air = use * 24 * OXYGEN_IN_AIR / (unit.aerated_volume * deficit)
    lifted = {"from": name, "to": aerated, "flow": circulation, "blower": unit.blower, "per_air": per_air}
    return {
        "tanks": {
            name: Tank(volume=unit.volume, to={blanket: 1}),
            aerated: Tank(
                volume=unit.aerated_volume, to={name: 1}, blower=unit.blower, kla_per_air=kla_per_air,
                saturation=unit.saturation,
            ),
        },
        "clarifiers": {blanket: Clarifier(to=unit.to, effluent_solids=unit.effluent_solids)},
        "flows": {
            f"{name}_circulation": Flow.model_validate(lifted),
            f"{name}_settled": Flow.model_validate({"from": blanket, "to": name, "ratio": 1}),
        },
    }  # fmt: skip
