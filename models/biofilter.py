"""A submerged biofilter at steady state, after Polyakov. In g, metres and hours, as the paper gives its constants.

The paper scales concentrations by the inlet's. Without that scaling a bed's uptake depends only on the local
concentration, so one curve of concentration against contact time serves every inlet, flow and height.
"""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize_scalar

from models.arrays import Floats
from models.errors import ModelError

STRONGEST_INLET = 1e6
_POINTS_A_ZONE = 4000

Size = TypeVar("Size", float, Floats)


@dataclass(frozen=True)
class Biofilm:
    """The media and its film. The defaults are the paper's."""

    growth: float = 0.1  # 1/h
    detachment: float = 25.0  # 1/(m h); times the thickness, the rate of loss
    respiration: float = 0.0  # 1/h, with grazing
    diffusivity: float = 2e-6  # m2/h
    density: float = 1e5  # g COD/m3 of film
    biomass_yield: float = 0.5
    film_transfer: float = 0.05  # m/h
    half_saturation: float = 20.0  # g COD/m3
    specific_area: float = 1000.0  # m2/m3
    thickness: float = 1e-4  # m, the greatest

    def __post_init__(self) -> None:
        for constant in fields(self):
            value = getattr(self, constant.name)
            may_be_zero = constant.name in ("detachment", "respiration")
            if not math.isfinite(value) or value < 0 or (value == 0 and not may_be_zero):
                least = "zero or more" if may_be_zero else "above zero"
                raise ModelError(f"the biofilm's {constant.name.replace('_', ' ')} must be {least}, not {value:g}")
        if self.thickness * self.specific_area >= 1:
            raise ModelError(
                f"a film {self.thickness:g} m thick on {self.specific_area:g} m2/m3 would fill the whole bed; "
                "give the thickness in metres, such as 0.0001"
            )
        if self._lasting_uptake(self.thickness) >= self._greatest_uptake(self.thickness):
            raise ModelError(
                "this biofilm loses more than it can grow at any concentration, so no height is enough; "
                "choose finer media (a greater specific area), or lower the detachment or respiration"
            )

    @property
    def floor(self) -> float:
        """The concentration below which no film lasts, and so no height of bed is enough."""
        return float(self._sustaining(self._thinnest))

    @property
    def thinning_starts(self) -> float:
        """The concentration below which the film is thinner than its greatest."""
        return float(self._sustaining(self.thickness))

    def contact_time(self, inlet: float, outlet: float) -> float:
        """Hours in the empty bed (height over filtration rate) from inlet to outlet; infinite below the floor."""
        if outlet >= inlet:
            return 0.0
        if outlet <= self.floor:
            return math.inf
        concentration, hours, _ = self._curve
        return float(np.interp(inlet, concentration, hours) - np.interp(outlet, concentration, hours))

    def outlet(self, inlet: ArrayLike, contact_time: ArrayLike) -> Floats:
        """What is left of `inlet` after so many hours in the empty bed. The two broadcast."""
        concentration, hours, _ = self._curve
        entering = np.asarray(inlet, dtype=np.float64)
        hours_left = np.interp(entering, concentration, hours) - np.asarray(contact_time, dtype=np.float64)
        return np.minimum(entering, np.interp(hours_left, hours, concentration))

    def thickness_at(self, concentration: ArrayLike) -> Floats:
        """The film's thickness, in metres, where the water holds this concentration."""
        known, _, thickness = self._curve
        return np.asarray(np.interp(np.asarray(concentration, dtype=np.float64), known, thickness, left=0.0))

    def _losses(self, thickness: Size) -> Size:
        return self.detachment * thickness + self.respiration

    def _lasting_uptake(self, thickness: Size) -> Size:
        """Uptake, g/(m3 h), whose growth just makes up for the film's losses: the paper's p1 (p2 l^2 + p4 l)."""
        return self.density * self.specific_area * thickness * self._losses(thickness) / self.biomass_yield

    def _resistance(self, thickness: Size) -> Size:
        """The drop in concentration, from the water to the film's middle, for each unit of uptake."""
        return (1 / self.film_transfer + thickness / (2 * self.diffusivity)) / self.specific_area

    def _greatest_uptake(self, thickness: Size) -> Size:
        # The square is the paper's; a plain film balance has the first power.
        return self.growth * self.density * (self.specific_area * thickness) ** 2 / self.biomass_yield

    def _uptake(self, concentration: Floats) -> Floats:
        """The paper's equation 1 at the greatest thickness, in the form that loses no digits at low concentrations."""
        greatest = self._greatest_uptake(self.thickness)
        drop = greatest * self._resistance(self.thickness)
        total = concentration + self.half_saturation + drop
        return np.asarray(2 * greatest * concentration / (total + np.sqrt(total**2 - 4 * drop * concentration)))

    def _sustaining(self, thickness: Size) -> Size:
        """The concentration in the water at which a film of this thickness lasts: the paper's equation 6."""
        uptake = self._lasting_uptake(thickness)
        saturation = uptake / self._greatest_uptake(thickness)
        return self.half_saturation * saturation / (1 - saturation) + uptake * self._resistance(thickness)

    @cached_property
    def _thinnest(self) -> float:
        """The thickness at the floor. With respiration it is finite: thinner films need more substrate, not less."""
        if self.respiration == 0:
            return self.thickness * 1e-6
        starved = self.respiration / (self.growth * self.specific_area - self.detachment)
        best = minimize_scalar(
            self._sustaining, bounds=(starved, self.thickness), options={"xatol": self.thickness * 1e-10}
        )
        return float(best.x)

    @cached_property
    def _curve(self) -> tuple[Floats, Floats, Floats]:
        """Rising concentrations from the floor, the hours from each down to the floor, and the film's thickness."""
        thinning = self._thinnest + (self.thickness - self._thinnest) * np.geomspace(1e-5, 1, _POINTS_A_ZONE)
        if self.thinning_starts - self.floor < 1e-9:
            thinning = thinning[:0]
        full = self.thinning_starts + np.geomspace(1e-8, STRONGEST_INLET, _POINTS_A_ZONE)
        concentration = np.concatenate([self._sustaining(thinning), full])
        uptake = np.concatenate([self._lasting_uptake(thinning), self._uptake(full)])
        thickness = np.concatenate([thinning, np.full_like(full, self.thickness)])
        concentration = np.maximum.accumulate(concentration)  # rounding, where the curve is flat at the floor
        return concentration, cumulative_trapezoid(1 / uptake, concentration, initial=0), thickness
