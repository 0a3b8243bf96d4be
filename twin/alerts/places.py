"""Where in the plant an alert's trouble is, as names of units, or `influent` or `effluent`."""

from collections.abc import Iterable
from functools import lru_cache

from twin.plant.plant import Plant
from twin.plant.routing import EFFLUENT, INFLUENT


def places_of(plant: Plant, names: Iterable[str]) -> tuple[str, ...]:
    """`names` are sensors' tags, or such as `blower3.air`. A machine stands for the units that it serves."""
    return _places(plant, tuple(names))


@lru_cache(maxsize=16)
def _places(plant: Plant, names: tuple[str, ...]) -> tuple[str, ...]:
    """An open alert asks for the same on every step."""
    found: list[str] = []
    for name in names:
        place = plant.probes[name].place if name in plant.probes else name.rpartition(".")[0]
        if place in plant.file.blowers:
            found += [tank for tank in plant.file.tanks if plant.aerator_of(tank) == place]
        elif place in plant.file.flows:
            found += [stream.source for stream in plant.streams if stream.name == place]
        else:
            found.append(place)
    return tuple(each for each in (INFLUENT, *plant.units, EFFLUENT) if each in found)
