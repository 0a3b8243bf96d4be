"""Which of the paper's four schemes suit a sewage: its table 9, found by simulating the sewage of Donetsk."""

import math
from typing import NamedTuple

LARGEST_FLOW = 10_000.0


class Scheme(NamedTuple):
    """`most_nitrogen` and `most_phosphorus` are in g for each 100 g of BOD5."""

    example: str
    layout: str
    least_flow: float
    most_nitrogen: float
    most_phosphorus: float = math.inf

    @property
    def removes_phosphorus(self) -> bool:
        return math.isfinite(self.most_phosphorus)

    def objections(self, flow: float, bod5: float, nitrogen: float, phosphorus: float | None) -> list[str]:
        """Why the scheme does not suit; empty if it does. Give `phosphorus` only where it has to be removed."""
        reasons = []
        if flow > LARGEST_FLOW:
            reasons.append(f"meant for up to {LARGEST_FLOW:.0f} m3/d")
        if flow < self.least_flow:
            reasons.append(f"meant for {self.least_flow:.0f} m3/d or more")
        if 100 * nitrogen >= self.most_nitrogen * bod5:
            reasons.append(f"needs BOD5:N above {100 / self.most_nitrogen:.2f}")
        if phosphorus is None:
            if self.removes_phosphorus:
                reasons.append("needed only to remove phosphorus")
        elif not self.removes_phosphorus:
            reasons.append("does not remove phosphorus")
        elif 100 * phosphorus >= self.most_phosphorus * bod5:
            reasons.append(f"needs BOD5:P above {100 / self.most_phosphorus:.1f}")
        return reasons


SCHEMES = (
    Scheme("airlift", "airlift alone", 0, 18),
    Scheme("airlift-anoxic", "anoxic, airlift", 0, 22),
    Scheme("airlift-biop", "anaerobic, anoxic, airlift", 5000, 19, 1.8),
    Scheme("airlift-pilot", "anaerobic and anoxic pair, airlift", 5000, 19, 1.8),
)
