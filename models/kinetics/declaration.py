"""The shape of a kinetics file."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_]*$", max_length=60)]
Text = str | float  # An expression.


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Component(Table):
    """`holds` gives how much of each conserved quantity one unit holds.

    A component that is not `tracked`, such as nitrogen gas, closes the balances but is not carried through the plant.
    `seed` is the concentration that the search for a steady state starts from.
    """

    about: str = ""
    unit: str = "g/m3"
    holds: dict[Name, Text] = {}
    settles: bool = False
    tracked: bool = True
    seed: float = Field(0.0, ge=0)


class Parameter(Table):
    """At T degrees the value is `value * exp(theta * (T - temperature))`. `range` bounds calibration."""

    value: float
    unit: str = ""
    about: str = ""
    theta: float = 0.0
    range: tuple[float, float] | None = None


class Process(Table):
    """`makes` is the process's row of the matrix. A `?` in it is solved from conservation."""

    rate: Text
    makes: dict[Name, Text]
    about: str = ""


class Signal(Table):
    """What a probe or a lab measures: a weighted sum of components."""

    sum: Text
    label: str
    unit: str = "g/m3"
    effluent: bool = True


class Measure(Table):
    """One figure that operators know of the influent.

    With `follows`, `typical` is a ratio to that other measure. With neither, the plant file must give the figure.
    """

    typical: float | None = Field(None, ge=0)
    follows: Name | None = None


class Influent(Table):
    """`split` gives each component from the measures and parameters; those left out are zero."""

    measures: dict[Name, Measure]
    split: dict[Name, Text]


class ParameterSet(Table):
    source: str
    values: dict[Name, float]


class Stage(Table):
    """One step of a staged calibration: these parameters are fitted to the plant's sensors of these signals."""

    title: str
    parameters: list[Name] = Field(min_length=1)
    signals: list[Name] = Field(min_length=1)


class Declaration(Table):
    """One whole model.

    `terms` name parts of expressions, each in terms of those before it. `activities` groups the rate parameters that
    the filter lets drift together. `calibrate` is the default choice of parameters to fit, and `stages` an
    order in which to fit them.
    """

    title: str
    source: str = ""
    temperature: float = 20.0
    components: dict[Name, Component] = Field(min_length=1, max_length=100)
    parameters: dict[Name, Parameter] = Field(max_length=500)
    terms: dict[Name, Text] = Field({}, max_length=200)
    processes: dict[Name, Process] = Field(max_length=200)
    signals: dict[Name, Signal]
    influent: Influent
    activities: dict[Name, list[Name]] = {}
    calibrate: list[Name] = []
    stages: list[Stage] = []
    sets: dict[str, ParameterSet] = {}
