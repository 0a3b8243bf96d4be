"""A final clarifier: ideal, or in layers after Takács, Patry and Nolasco (1991)."""

from collections.abc import Collection
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from models import network
from models.arrays import Floats
from models.ensemble.soft import blanket_heights
from models.network.wiring import Sum, Wiring
from twin.plant.base import PlaceError, Table
from twin.plant.process_tables import InService, Positive, Share, Targets
from twin.plant.seams import LEAST_IN_SERVICE, Draft, Gauge, Unit
from twin.plant.units import Area, Concentration, Length, Speed

_BLANKET_NOISE = (0.1, 0.05)  # m, and a share of the reading: the blanket's edge is not sharp


class Settling(Table):
    velocity: Speed = 474.0
    max_velocity: Speed = 250.0
    hindered: Positive = 0.000576
    flocculant: Positive = 0.00286
    unsettleable: Share = 0.00228
    threshold: Concentration = 3000.0


class Clarifier(Unit):
    noun: ClassVar[str] = "clarifier"
    stirred: ClassVar[bool] = False
    settles: ClassVar[bool] = True
    in_series: ClassVar[int | None] = 1
    outline: ClassVar[tuple[tuple[float, float], ...]] = ((0, 0), (1, 0), (1, 0.75), (0.5, 1), (0, 0.75))

    model: Literal["ideal", "layered"] = "ideal"
    to: Targets = Field({"effluent": 1.0})
    effluent_solids: Concentration = 10.0
    area: Area | None = None
    depth: Annotated[Length, Field(gt=0)] = 4.0
    layers: int = Field(10, ge=3, le=50)
    feed_layer: int = Field(5, ge=2)
    settling: Settling = Settling()
    max_blanket: Length | None = None
    in_service: InService = 1.0

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.model == "layered" and self.area is None:
            raise PlaceError("area", 'a layered clarifier needs its surface, such as area = "1500 m2"')
        if self.feed_layer >= self.layers:
            raise PlaceError("feed_layer", f"count it from the top, and keep it above the last of {self.layers}")
        return self

    def lay_out(self, name: str, draft: Draft) -> None:
        fines, speed = f"{name}.fines", f"{name}.settling"
        draft.settings |= {fines: self.effluent_solids if self.model == "ideal" else 1.0, speed: 1.0}
        made = network.Clarifier(name, fines, speed)
        if self.model == "layered" and self.area:
            area = self.area * max(self.in_service, LEAST_IN_SERVICE)
            settling = network.Settling(**self.settling.model_dump())
            shape = self.layers, area, self.depth, self.feed_layer - 1
            made = network.Clarifier(name, fines, speed, *shape, settling, draft.size_of(name))
        draft.clarifiers.append(made)

    def gauges(self, name: str) -> dict[str, Gauge]:
        def layers(wiring: Wiring) -> list[Sum]:
            return [{wiring.state_row[f"{name}.solids.{layer + 1}"]: 1.0} for layer in range(self.layers)]

        blanket = Gauge("Sludge blanket", "length", _BLANKET_NOISE, layers, self._blanket_height)
        return {"blanket": blanket} if self.model == "layered" else {}

    def _blanket_height(self, solids: Floats) -> Floats:
        heights = np.empty((len(solids), solids.shape[2]))
        blanket_heights(np.ascontiguousarray(solids), self.settling.threshold, self.depth / self.layers, heights)
        return heights

    def drawing(self, signals: Collection[str]) -> dict[str, Any]:
        return {"signals": ["tss"]}
