"""A term of a permit: one bound on one figure over one kind of period."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from twin.plant.periods import Period, Season
from twin.plant.units import Conversion

FLOW, INFLOW = "effluent.flow", "influent.flow"
# Table 3 in Annex I of Directive 91/271/EEC: the least number of samples in a year of which 1, 2, 3... may fail.
_LOOK_UP = (
    4, 8, 17, 29, 41, 54, 68, 82, 96, 111, 126, 141, 156, 172, 188, 204, 220, 236, 252, 269, 285, 301, 318, 335, 351,
)  # fmt: skip


@dataclass(frozen=True)
class Term:
    """A range is two terms. `limit` is in `unit`, to which `scale` converts the engine's.

    `tag` is an effluent figure or a sensor, and `inlet` the same signal in the influent where a removal needs it.
    With `lab_only`, a day without a lab result does not count. A `simple` term is a maximum at any instant or on the
    daily mean, all year: it is one of `Plant.limits` too, which have alerts and risks of their own.
    """

    tag: str
    side: Literal["max", "min"]
    limit: float
    unit: str
    scale: Conversion
    measure: Literal["value", "load", "removal"]
    period: Period
    season: Season | None = None
    flow_weighted: bool = False
    percentile: float | None = None
    may_fail: int | Literal["table"] | None = None
    lab_only: bool = False
    inlet: str = ""
    simple: bool = False

    @property
    def by_sample(self) -> bool:
        return self.percentile is not None or self.may_fail is not None

    @property
    def sign(self) -> int:
        """Times this, a larger figure is a worse one."""
        return 1 if self.side == "max" else -1

    def beyond(self, figure: Any) -> Any:
        """Whether a figure breaks the limit, by more than rounding. An unknown one, NaN, does not."""
        return self.sign * (figure - self.limit) > 1e-9 * abs(self.limit)

    def allowed(self, samples: int) -> int:
        """How many of so many samples may fail. A percentile is by nearest rank. The table allows at least one."""
        if self.percentile is not None:
            rank = max(math.ceil(self.percentile * samples / 100 - 1e-9), 1)
            return max(samples - rank, 0) if self.side == "max" else rank - 1
        return max(bisect_right(_LOOK_UP, samples), 1) if self.may_fail == "table" else self.may_fail or 0

    @cached_property
    def text(self) -> str:
        """Such as `monthly mean load at most 2,500 lb/d`. No two terms on one tag have the same."""
        limit = float(f"{self.limit:.6g}")
        bound = f"at {'most' if self.side == 'max' else 'least'} {limit:,.12g} {self.unit}".rstrip()
        noun = {"load": "load", "value": ""}.get(self.measure, "removal")
        weighted, period = "flow-weighted" * self.flow_weighted, self.period.adjective
        if self.percentile is not None:
            whole = f"{self.percentile:g}"
            ending = "th" if whole[-2:-1] == "1" else {"1": "st", "2": "nd", "3": "rd"}.get(whole[-1], "th")
            words = [period, weighted, noun, f"{whole}{ending} percentile", bound]
        elif self.may_fail is not None:
            many = "look-up table" if self.may_fail == "table" else f"{self.may_fail} may fail"
            words = [period, weighted, noun, "samples", bound, f"({many})"]
        elif self.period.kind == "instant":
            words = ["always", bound]
        else:
            words = [period, weighted, "mean" * (self.measure != "removal"), noun, bound]
        words.append("by lab results" * (self.lab_only and not self.by_sample))
        return " ".join(filter(None, words)) + (f", {self.season}" if self.season else "")

    @property
    def key(self) -> str:
        return f"{self.tag}: {self.text}"
