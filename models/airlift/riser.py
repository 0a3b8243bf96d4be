"""What the air does in a submerged riser: the circulation that it drives, and the share of its oxygen that dissolves.

Air and water flows are in m3/d; speeds are in m/s and intensities in m3/(m2 h), as the paper's fits take them.
"""

import math
from dataclasses import dataclass

from scipy.optimize import brentq

from models.errors import ModelError

GRAVITY = 9.81
SECONDS_A_DAY = 86400.0
OXYGEN_IN_AIR = 277.65  # g/m3 at 20 °C and 1 atm
# Velocity heads lost around the loop. An open loop loses about 5, but that gives twelve times the circulation that
# the paper states for its full-scale tank. This is the loss that gives the paper's figure.
LOSS = 2100.0
FITTED_INTENSITIES = (13.8, 16.2)  # the range of the paper's pilot runs

_WATER_DENSITY = 998.0
_SURFACE_TENSION = 0.0728
_OXYGEN_DIFFUSIVITY = 2.1e-9
_SPHERE_SURFACE_OVER_SECTION = 4.0


def ejection_speed(intensity: float) -> float:
    """What the riser's current adds to a bubble's speed: the paper's equation 9.

    The fit doubles with every 8 m3/(m2 h), so above the range that it was tried in it is held at that range's end.
    """
    return float(0.0258 * 1.087 ** min(intensity, FITTED_INTENSITIES[1]))


@dataclass(frozen=True)
class Riser:
    """An open tube or shaft with diffusers at its foot, whose top is under water."""

    area: float
    diffuser_depth: float
    top_depth: float
    loss: float = LOSS
    bubble_diameter: float = 0.003

    def __post_init__(self) -> None:
        if not 0 <= self.top_depth < self.diffuser_depth:
            raise ModelError(
                f"the riser's top ({self.top_depth:g} m deep) must be under water "
                f"and above its diffusers ({self.diffuser_depth:g} m deep)"
            )

    @property
    def bubble_speed(self) -> float:
        """A lone bubble's rise in still water, by Mendelson's wave analogy, which holds above about 1.5 mm."""
        capillary = 2 * _SURFACE_TENSION / (_WATER_DENSITY * self.bubble_diameter)
        return math.sqrt(capillary + GRAVITY * self.bubble_diameter / 2)

    def intensity(self, air: float) -> float:
        return air / 24 / self.area

    def gas_share(self, air: float, circulation: float) -> float:
        """The share of the riser's section that is air, when bubbles slip past the water at their own speed."""
        gas, water = air / SECONDS_A_DAY / self.area, circulation / SECONDS_A_DAY / self.area
        # gas/share = water/(1 - share) + slip is a quadratic in the share.
        total = gas + water + self.bubble_speed
        return 2 * gas / (total + math.sqrt(max(total**2 - 4 * self.bubble_speed * gas, 0.0)))

    def circulation(self, air: float) -> float:
        """The flow at which the loop's losses use up the lift of the air in the riser."""
        if air <= 0:
            return 0.0
        flow_at_unit_head = self.area * SECONDS_A_DAY * math.sqrt(2 * GRAVITY / self.loss)

        def spare_head(flow: float) -> float:
            return self._lift(air, flow) - (flow / flow_at_unit_head) ** 2

        return float(brentq(spare_head, 0.0, flow_at_unit_head * math.sqrt(self.diffuser_depth)))

    def oxygen_use(self, air: float, deficit: float) -> float:
        """The share of the air's oxygen that dissolves, `deficit` g/m3 below saturation: the paper's equation 11."""
        ejection = ejection_speed(self.intensity(air))
        drag = 4 * GRAVITY * self.bubble_diameter / (3 * self.bubble_speed**2)
        work = drag * _WATER_DENSITY * (self.bubble_speed + ejection / 2) ** 3
        film_transfer = math.sqrt(_OXYGEN_DIFFUSIVITY * work / (2 * _SURFACE_TENSION * _SPHERE_SURFACE_OVER_SECTION))
        surface_over_volume = 6 / self.bubble_diameter
        contact = self.diffuser_depth / (self.bubble_speed + ejection)
        return min(surface_over_volume * film_transfer * deficit / OXYGEN_IN_AIR * contact, 1.0)

    def warning(self, air: float) -> str | None:
        """Why the computed oxygen use should not be trusted at this air flow, if so."""
        intensity = self.intensity(air)
        low, high = FITTED_INTENSITIES
        if low <= intensity <= high:
            return None
        held = f", so it is held at its value for {high:g}" if intensity > high else ""
        return (
            f"the air intensity of {intensity:.3g} m3/(m2 h) is outside the range of the fit for the bubbles' speed "
            f"({low:g} to {high:g}){held}. Measure the oxygen use if you can"
        )

    def _lift(self, air: float, circulation: float) -> float:
        """The head, in metres of water, by which the riser's column is lighter than the water around it."""
        return self.gas_share(air, circulation) * (self.diffuser_depth - self.top_depth)
