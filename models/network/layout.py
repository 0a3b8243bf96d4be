"""The parts of a network, joined by name. Units are g, m3, days and degrees Celsius.

A *setting* is a named input, such as a pump's flow or a blower's air. A *port* is water that can be drawn or read: a
feed, a tank, `NAME.over` or `NAME.under` of a clarifier, or a sink. A sink is any target that is not a unit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

INFLOW = "inflow"
TEMPERATURE = "temperature"


@dataclass(frozen=True)
class Tank:
    """KLa is `kla_per_air` times the settings `air` and `transfer`. `parameters` are this tank's own."""

    name: str
    volume: float
    air: str | None = None
    transfer: str | None = None
    kla_per_air: float = 1.0
    saturation: float = 8.0
    parameters: Mapping[str, float] = field(default_factory=dict)
    elasticity: float = 1.0
    """Below 1, more air dissolves less well: KLa is divided by e + (1 - e) air / usual air."""


@dataclass(frozen=True)
class Settling:
    """The settling velocity of Takács, Patry and Nolasco (1991), with the values of BSM1."""

    velocity: float = 474.0
    max_velocity: float = 250.0
    hindered: float = 0.000576
    flocculant: float = 0.00286
    unsettleable: float = 0.00228
    threshold: float = 3000.0


@dataclass(frozen=True)
class Clarifier:
    """With no layers it is ideal: it has no volume, and the setting `fines` is its effluent's solids.

    With layers, the setting `fines` multiplies the unsettleable share, and `speed` the settling velocity.
    `feed_layer` counts from 0 at the top.
    """

    name: str
    fines: str
    speed: str
    layers: int = 0
    area: float = 1.0
    depth: float = 1.0
    feed_layer: int = 0
    settling: Settling = field(default_factory=Settling)


@dataclass(frozen=True)
class Link:
    """Water from a port to a unit or sink. Its flow is a weighted sum of settings, and never below zero."""

    source: str
    target: str
    flow: Mapping[str, float]


@dataclass(frozen=True)
class Controller:
    """PI with tracking anti-windup, on a signal in a tank. It drives a setting wherever that setting's input is NaN.

    `setpoint` and `high` are settings, so another controller, a timer or a failure can move them. `lag` is the time
    constant of the probe. Controllers act in the order given: list the outer loop of a cascade first.
    """

    name: str
    tank: str
    signal: str
    setpoint: str
    drives: str
    gain: float
    integral_time: float
    tracking_time: float
    low: float
    high: str
    lag: float = 0.0


@dataclass(frozen=True)
class Layout:
    """`settings` gives each setting's usual value. Saturation and transfer are stated at its temperature.

    Each of the kinetics' activities is a setting too, which multiplies its parameters. Clarifiers are in the order in
    which water meets them.
    """

    feeds: tuple[str, ...]
    tanks: tuple[Tank, ...]
    links: tuple[Link, ...]
    settings: Mapping[str, float]
    clarifiers: tuple[Clarifier, ...] = ()
    controllers: tuple[Controller, ...] = ()
