"""The whole plant file."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from twin.plant.base import Name, PlaceError, Table
from twin.plant.process_tables import (
    Airlift,
    Biofilter,
    Blower,
    Clarifier,
    Controller,
    Feed,
    Flow,
    Influent,
    KineticsChoice,
    Tank,
)
from twin.plant.source_tables import Data, Source, Zone
from twin.plant.units import Temperature
from twin.plant.watch_tables import Action, Limits, Normal, Sensor, TwinOptions

VERSION = 1
MAX_TAGS = 500


def _fit_for_topics(name: str) -> str:
    if set(name) & set("/+#") or name.startswith("."):
        raise ValueError("a plant's name is part of topics and file names: no / + or #, and no dot at its start")
    return name


class PlantFile(Table):
    version: int = Field(VERSION, ge=1)
    name: Annotated[Name, AfterValidator(_fit_for_topics)]
    title: str | None = None
    timezone: Zone = "UTC"
    temperature: Temperature = 15.0
    twin: TwinOptions = TwinOptions()
    kinetics: KineticsChoice = KineticsChoice()
    influent: Influent
    feeds: dict[Name, Feed] = Field({}, max_length=20)
    tanks: dict[Name, Tank] = Field({}, max_length=100)
    airlifts: dict[Name, Airlift] = Field({}, max_length=10)
    blowers: dict[Name, Blower] = Field({}, max_length=100)
    clarifiers: dict[Name, Clarifier] = Field({}, max_length=20)
    biofilter: Biofilter | None = None
    flows: dict[Name, Flow] = Field({}, max_length=200)
    controllers: dict[Name, Controller] = Field({}, max_length=100)
    sensors: dict[Name, Sensor] = Field({}, max_length=MAX_TAGS)
    limits: dict[str, Limits] = {}
    normal: dict[str, Normal] = {}
    actions: dict[Name, Action] = Field({}, max_length=20)
    calibrate: list[str] = []
    data: Data = Data()
    sources: list[Source] = Field([], max_length=100)

    @model_validator(mode="before")
    @classmethod
    def _refuse_newer(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(version := given.get("version"), int) and version > VERSION:
            raise PlaceError("version", f"this aerotwin reads plant files up to version {VERSION}; upgrade aerotwin")
        return given
