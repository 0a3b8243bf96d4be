"""Reading named figures off the network: sensors' tags, effluent figures, and `PLACE.SIGNAL` for any unit."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from models.arrays import Floats
from models.network import INFLOW
from models.network.wiring import Sum, readout
from twin.plant.layout import compartment_names, source_port
from twin.plant.machines import SIGNALS
from twin.plant.plant import Plant
from twin.plant.polishing import removed, substrate_of
from twin.plant.routing import EFFLUENT, INFLUENT
from twin.plant.sludge import STREAM
from twin.plant.streams import Stream, added

STORM_WATER: dict[str, Callable[[Stream, Collection[str]], bool]] = {
    "stored": lambda stream, tanks: stream.target in tanks and stream.source not in tanks,
    "returned": lambda stream, tanks: stream.source in tanks and stream.target not in tanks and not stream.spilled,
    "spilled": lambda stream, tanks: stream.spilled and stream.target == EFFLUENT,
    "released": lambda stream, tanks: stream.source in tanks and stream.target not in tanks,
}
"""Flows that are read as `effluent.NAME`: whether each counts a stream, given the storage tanks."""


class Readouts:
    """Give `wanted` to `Network.run`, and its values to `finish`. Results are in the engine's units, as in `names`.

    A sensor of the influent's strength has no readout: the model is driven by it.
    """

    def __init__(self, plant: Plant, names: Sequence[str]) -> None:
        self.plant, self.names = plant, list(names)
        self.row = {name: row for row, name in enumerate(self.names)}
        self._places = [self._located(name) for name in self.names]
        self._sums = [self._sum(*place) for place in self._places]
        self._gauges = [
            (row, gauge, self._more(gauge.sums(plant.network.wiring)))
            for row, (place, signal) in enumerate(self._places)
            if place in plant.units and (gauge := plant.units[place].gauges(place).get(signal))
        ]
        self._polished = self._polishing()
        self.wanted = readout(self._sums)

    def finish(self, values: Floats) -> Floats:
        """(times, names, members), with what is not a plain sum worked out."""
        for row, gauge, sums in self._gauges:
            values[:, row] = gauge.value(values[:, sums])
        if self._polished and (bed := self.plant.file.biofilter) and (film := self.plant.biofilm):
            rows, weights = self._polished
            taken = removed(film, bed.area * bed.height, values[:, rows.start], values[:, rows.start + 1])
            values[:, : len(weights)] -= weights[:, None] * taken[:, None]
        return values[:, : len(self.names)]

    def _more(self, sums: list[Sum]) -> slice:
        self._sums += sums
        return slice(len(self._sums) - len(sums), len(self._sums))

    def _polishing(self) -> tuple[slice, Floats] | None:
        kinetics, wiring = self.plant.kinetics, self.plant.network.wiring
        substrate = substrate_of(kinetics)
        if self.plant.biofilm is None or substrate is None:
            return None
        weights = [
            kinetics.signals[signal][substrate] if place == EFFLUENT and signal in kinetics.signals else 0.0
            for place, signal in self._places
        ]
        return self._more([{wiring.ports[EFFLUENT] + substrate: 1.0}, wiring.flow(EFFLUENT)]), np.array(weights)

    def _located(self, name: str) -> tuple[str, str]:
        probe = self.plant.probes.get(name)
        if probe is None:
            place, _, signal = name.rpartition(".")
            return place, signal
        if probe.signal in SIGNALS:
            place, _, signal = probe.drives.rpartition(".")
            return place, signal
        if probe.table.position:
            geometry = self.plant.grids[probe.place]
            zone = geometry.zones[geometry.cell_at(probe.table.position)]
            return compartment_names(probe.place, geometry.compartments.count)[zone], probe.signal
        return probe.place, probe.signal

    def _sum(self, place: str, signal: str) -> Sum:
        file, wiring = self.plant.file, self.plant.network.wiring
        if place.startswith(STREAM) and place not in wiring.ports:
            stream = self.plant.streams[int(place.removeprefix(STREAM))]
            return wiring.blend(stream.flow) if signal == "flow" else wiring.signal(source_port(file, stream), signal)
        pumped = [stream for stream in self.plant.streams if stream.pumped and stream.name == place]
        unit = self.plant.units.get(place)
        if unit and signal in unit.gauges(place):
            return {}
        if signal == "flow" and place == INFLUENT:
            return wiring.setting(INFLOW)
        if signal == "flow" and pumped:
            return wiring.blend(added(*((1.0, stream.flow) for stream in pumped)))
        if signal == "flow" and place in file.feeds:
            return wiring.blend(added(*((1.0, stream.flow) for stream in self.plant.streams if stream.source == place)))
        if place == EFFLUENT and signal in STORM_WATER:
            chosen = (stream for stream in self.plant.streams if STORM_WATER[signal](stream, file.storage_tanks))
            return wiring.blend(added(*((1.0, stream.flow) for stream in chosen)))
        if (setting := f"{place}.{signal}" if place else signal) in wiring.applied:
            return wiring.setting(setting)
        if signal == "flow":
            return wiring.flow(place)
        port = source_port(file, pumped[0]) if pumped else unit.port(place) if unit and not unit.stirred else place
        return wiring.signal(port, signal) if port in wiring.ports else {}
