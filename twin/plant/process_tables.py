"""The tables that describe the process: water in, tanks, air, clarifiers, pumps and controllers."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from twin.plant.base import Name, PlaceError, Table
from twin.plant.grid_tables import Carriers, Grid
from twin.plant.units import Airflow, Area, Concentration, Duration, FlowRate, Length, Rate, Speed, Volume


def _shares(given: Any) -> Any:
    if isinstance(given, str):
        return {given: 1.0}
    return dict.fromkeys(map(str, given), 1 / len(given)) if isinstance(given, list) and given else given


Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Targets = Annotated[dict[Name, Share], BeforeValidator(_shares), Field(min_length=1)]
Names = Annotated[list[Name], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
InService = Annotated[Share, BeforeValidator(lambda given: float(given) if isinstance(given, bool) else given)]


class KineticsChoice(Table):
    model: str = "asm1"
    set: str | None = None
    parameters: dict[str, float] = {}


class Feed(Table):
    """A stream with a usual flow. Every further key is a concentration that the kinetics know, such as `cod`."""

    model_config = ConfigDict(extra="allow")

    flow: FlowRate
    to: Targets | None = None


class Influent(Feed):
    flow: Annotated[FlowRate, Field(gt=0)]
    cod_per_bod5: Positive = 2.0
    diverted: Share = 0.0
    max_flow: FlowRate | None = None


class Tank(Table):
    volume: Volume
    to: Targets | None = None
    kla: Rate | None = None
    blower: Name | None = None
    kla_per_air: Positive | None = None
    saturation: Annotated[Concentration, Field(gt=0)] = 8.0
    in_service: InService = 1.0
    carriers: Carriers | None = None
    grid: Grid | None = None

    @model_validator(mode="after")
    def _one_aeration(self) -> Self:
        if self.kla is not None and self.blower:
            raise PlaceError("kla", "a tank is aerated by kla or by a blower, not by both; remove one")
        if self.kla_per_air and not self.blower:
            raise PlaceError("kla_per_air", "this needs the tank's blower; add blower = NAME")
        return self


class Blower(Table):
    """`elasticity` is the percent more oxygen for one percent more air, near the usual `air`."""

    air: Airflow
    min: Airflow = 0.0
    max: Airflow | None = None
    efficiency: Annotated[Share, Field(gt=0)] = 0.15
    elasticity: float = Field(1.0, ge=0.1, le=1)
    on: Duration | None = None
    off: Duration | None = None

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if (self.on is None) != (self.off is None) or self.on == 0:
            raise PlaceError("on", 'a timer needs both times, such as on = "60 min" and off = "30 min"')
        if self.max is not None and self.max < self.min:
            raise PlaceError("max", "it is below min; swap them")
        return self


class Settling(Table):
    velocity: Speed = 474.0
    max_velocity: Speed = 250.0
    hindered: Positive = 0.000576
    flocculant: Positive = 0.00286
    unsettleable: Share = 0.00228
    threshold: Concentration = 3000.0


class Clarifier(Table):
    model: Literal["ideal", "layered"] = "ideal"
    to: Targets = {"effluent": 1.0}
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


class Flow(Table):
    """A pumped stream: `flow`, plus `ratio` times the inflow, plus `per_air` m3/d for each m3/h of a blower's air."""

    source: Name = Field(alias="from")
    to: Name
    flow: FlowRate = 0.0
    ratio: float = Field(0.0, ge=0, le=1000)
    blower: Name | None = None
    per_air: float = Field(0.0, ge=0)

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not {"flow", "ratio", "per_air"} & self.model_fields_set:
            raise PlaceError("flow", "give the pump's flow, or its ratio to the inflow")
        if self.per_air and not self.blower:
            raise PlaceError("blower", "per_air needs the blower whose air drives this flow")
        return self


class Controller(Table):
    """`gain`, `min` and `max` are in the unit of what it drives; the gain is for each g/m3 of error."""

    measures: str
    drives: Annotated[Names, Field(min_length=1)]
    setpoint: Concentration
    gain: float | str
    integral_time: Annotated[Duration, Field(gt=0)]
    tracking_time: Annotated[Duration, Field(gt=0)] | None = None
    lag: Duration = 0.0
    min: float | str | None = None
    max: float | str | None = None
    infer_setpoint: bool = False


class Airlift(Table):
    """A tank with a submerged riser, and a sludge blanket for its clarifier."""

    volume: Volume
    aerated_volume: Volume
    blower: Name
    to: Targets = {"effluent": 1.0}
    riser_area: Area | None = None
    diffuser_depth: Length | None = None
    top_depth: Length = 0.0
    loss: Positive | None = None
    circulation: FlowRate | None = None
    oxygen_use: Annotated[Share, Field(gt=0)] | None = None
    saturation: Annotated[Concentration, Field(gt=2)] = 9.0
    clarifier_area: Area
    gap_area: Area
    effluent_solids: Annotated[Concentration, Field(gt=0)] = 20.0

    @model_validator(mode="after")
    def _computable(self) -> Self:
        if None in (self.circulation, self.oxygen_use) and not (self.riser_area and self.diffuser_depth):
            raise PlaceError("riser_area", "give riser_area and diffuser_depth, or else circulation and oxygen_use")
        if self.diffuser_depth is not None and self.top_depth >= self.diffuser_depth:
            raise PlaceError("top_depth", "the riser's top must be above its diffusers")
        return self


class Biofilter(Table):
    """A submerged bed that polishes the effluent. `film` overrides the constants of `models.biofilter.Biofilm`."""

    area: Area
    height: Annotated[Length, Field(gt=0)]
    film: dict[str, float] = {}
