"""A plant file as the engine's layout."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from models import network
from models.airlift.riser import OXYGEN_IN_AIR
from models.grid.compartments import Compartments
from models.kinetics import Kinetics
from twin.plant.base import PlaceError, require
from twin.plant.carriers import carrier_values
from twin.plant.file import PlantFile
from twin.plant.process_tables import Controller
from twin.plant.routing import INFLUENT, Stream, clarifier_order, usual_flows
from twin.plant.units import quantity

_CHANNEL = 0.01  # A unit out of service keeps this share of its size, as the channel that leads past it.


def compartment_names(tank: str, count: int) -> list[str]:
    """The last one is the outlet's, and keeps the tank's name."""
    return [*(f"{tank}/{number}" for number in range(1, count)), tank]


def air_setting(file: PlantFile, tank: str) -> str | None:
    table = file.tanks[tank]
    return f"{table.blower}.air" if table.blower else None if table.kla is None else f"{tank}.kla"


def lay_out(
    file: PlantFile, kinetics: Kinetics, streams: list[Stream], mixing: Mapping[str, Compartments]
) -> network.Layout:
    """`mixing` holds the compartments that stand in for each gridded tank. Raises PlaceError."""
    settings = usual_flows(file) | {network.TEMPERATURE: file.temperature}
    settings |= dict.fromkeys(kinetics.declared.activities, 1.0)
    tanks: list[network.Tank] = []
    for name in file.tanks:
        tanks += _tanks(file, kinetics, name, mixing.get(name, Compartments()), settings)
    clarifiers = [_clarifier(file, name, settings) for name in clarifier_order(file, streams)]
    controllers = _controllers(file, kinetics, settings)
    links = _links(file, streams, mixing)
    return network.Layout((INFLUENT, *file.feeds), tuple(tanks), links, settings, tuple(clarifiers), controllers)


def source_port(file: PlantFile, stream: Stream) -> str:
    if stream.source in file.clarifiers:
        return f"{stream.source}.{'under' if stream.pumped else 'over'}"
    return stream.source


def _links(file: PlantFile, streams: list[Stream], mixing: Mapping[str, Compartments]) -> tuple[network.Link, ...]:
    links = []
    for stream in streams:
        if stream.target not in mixing:
            links.append(network.Link(source_port(file, stream), stream.target, stream.flow))
            continue
        parts = mixing[stream.target]
        names = compartment_names(stream.target, parts.count)
        names = names[parts.entries.get(stream.name, 0) :]
        sources = [source_port(file, stream), *names]
        links += [network.Link(source, to, stream.flow) for source, to in zip(sources, names, strict=False)]
    for tank, parts in mixing.items():
        through: dict[str, float] = {}
        for setting, weight in (term for stream in streams if stream.target == tank for term in stream.flow.items()):
            through[setting] = through.get(setting, 0.0) + parts.back_mixing * weight
        names = compartment_names(tank, parts.count)
        for one, next_one in pairwise(names):
            links += [network.Link(one, next_one, through), network.Link(next_one, one, through)]
    return tuple(links)


def kla_per_air(file: PlantFile, name: str) -> float:
    """Without a stated figure, the blower's efficiency is spread evenly over all the water that it aerates."""
    table = file.tanks[name]
    if table.blower is None or table.kla_per_air:
        return table.kla_per_air or 1.0
    served = sum(tank.volume for tank in file.tanks.values() if tank.blower == table.blower)
    return file.blowers[table.blower].efficiency * 24 * OXYGEN_IN_AIR / (table.saturation * served)


def _tanks(
    file: PlantFile, kinetics: Kinetics, name: str, parts: Compartments, settings: dict[str, float]
) -> list[network.Tank]:
    table = file.tanks[name]
    if table.blower:
        require(f"tanks.{name}.blower", table.blower, file.blowers, "a blower")
    air, transfer = air_setting(file, name), None
    if air:
        settings.setdefault(air, table.kla or 0.0)
        settings[transfer := f"{table.blower or name}.transfer"] = 1.0
    share = max(table.in_service, _CHANNEL)
    per_air = kla_per_air(file, name) / (share if table.blower else 1.0) if table.in_service else 0.0
    return [
        network.Tank(
            part, table.volume * share * volume, air, transfer, per_air * aeration, table.saturation,
            carrier_values(table.carriers, carriers), file.blowers[table.blower].elasticity if table.blower else 1.0,
        )
        for part, volume, aeration, carriers in zip(
            compartment_names(name, parts.count), parts.volumes, parts.aeration, parts.carriers, strict=True
        )
    ]  # fmt: skip


def _clarifier(file: PlantFile, name: str, settings: dict[str, float]) -> network.Clarifier:
    table = file.clarifiers[name]
    fines, speed = f"{name}.fines", f"{name}.settling"
    settings |= {fines: table.effluent_solids if table.model == "ideal" else 1.0, speed: 1.0}
    if table.model == "ideal" or table.area is None:
        return network.Clarifier(name, fines, speed)
    area = table.area * max(table.in_service, _CHANNEL)
    settling = network.Settling(**table.settling.model_dump())
    return network.Clarifier(name, fines, speed, table.layers, area, table.depth, table.feed_layer - 1, settling)


def _controllers(file: PlantFile, kinetics: Kinetics, settings: dict[str, float]) -> tuple[network.Controller, ...]:
    drivable = {name: (f"{name}.setpoint", "concentration") for name in file.controllers}
    drivable |= {name: (f"{name}.flow", "flow") for name in (*file.flows, *file.feeds)}
    drivable |= {name: (f"{name}.kla", "rate") for name, tank in file.tanks.items() if tank.kla is not None}
    drivable |= {name: (f"{name}.air", "airflow") for name in file.blowers}
    settings |= {f"{name}.setpoint": table.setpoint for name, table in file.controllers.items()}
    made: dict[str, network.Controller] = {}
    for name, table in file.controllers.items():
        tank, _, signal = table.measures.rpartition(".")
        require(f"controllers.{name}.measures", tank or signal, file.tanks, 'a tank, as in "tank5.do"')
        require(f"controllers.{name}.measures", signal, kinetics.signals, f"a signal of {kinetics.name}")
        for target in table.drives:
            require(f"controllers.{name}.drives", target, drivable, "a blower, flow, controller or tank with kla")
            drives, kind = drivable[target]
            if drives in made:
                raise PlaceError(f"controllers.{name}.drives", f"{made[drives].name} drives {target} too; keep one")
            gain, low, high = _tuning(file, name, table, target, kind, settings[drives])
            settings[f"{drives}.max"] = high
            made[drives] = network.Controller(
                name if len(table.drives) == 1 else f"{name}/{target}", tank, signal, f"{name}.setpoint", drives,
                # More air or a higher oxygen set-point lowers ammonium, and a dose lowers what it is dosed against.
                -gain if signal == "nh4" or target in file.feeds else gain,
                table.integral_time, table.tracking_time or table.integral_time, low, f"{drives}.max", table.lag,
            )  # fmt: skip
    try:
        order = TopologicalSorter({drives: {each.setpoint} & set(made) for drives, each in made.items()})
        return tuple(made[drives] for drives in order.static_order())
    except CycleError:
        raise PlaceError("controllers", "some controllers drive each other's set-points; break that loop") from None


def _tuning(
    file: PlantFile, name: str, table: Controller, target: str, kind: str, usual: float
) -> tuple[float, float, float]:
    blower = file.blowers.get(target) if kind == "airflow" else None
    numbers = {"gain": 0.0, "min": blower.min if blower else 0.0, "max": (blower and blower.max) or 4 * usual}
    for key in numbers:
        if (text := getattr(table, key)) is not None:
            try:
                numbers[key] = quantity(text, kind)
            except ValueError as error:
                raise PlaceError(f"controllers.{name}.{key}", str(error)) from None
    if not 0 <= numbers["min"] <= numbers["max"] or not numbers["max"]:
        raise PlaceError(f"controllers.{name}.max", "give a max that is above zero, and not below min")
    return numbers["gain"], numbers["min"], numbers["max"]
