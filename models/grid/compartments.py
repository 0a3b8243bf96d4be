"""A few mixed tanks in series, with back-mixing, whose residence times spread as a gridded tank's do."""

import math
from dataclasses import dataclass, field

import numpy as np

from models.arrays import Floats, Ints

MOST = 8


@dataclass(frozen=True, eq=False)
class Compartments:
    """Each one's share of the volume, and its aeration and carriers relative to the tank's mean.

    `back_mixing` is the flow back between neighbours, over the flow through. `entries` gives the compartment that a
    named stream enters, where that is not the first.
    """

    volumes: tuple[float, ...] = (1.0,)
    aeration: tuple[float, ...] = (1.0,)
    carriers: tuple[float, ...] = (1.0,)
    back_mixing: float = 0.0
    entries: dict[str, int] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return len(self.volumes)


def variance_of(count: int, back_mixing: float) -> float:
    """Of the residence time over its mean, for the back-flow cell model."""
    ratio = back_mixing / (1 + back_mixing)
    return (1 + 2 * back_mixing) / count - 2 * back_mixing * (1 + back_mixing) * (1 - ratio**count) / count**2


def match_variance(variance: float, least: int = 1) -> tuple[int, float]:
    """The fewest compartments, and their back-mixing, that give this variance; `MOST` and none for a narrower one."""
    count = min(max(math.ceil(0.97 / max(variance, 1e-3)), least), MOST)
    trials = np.append(0.0, np.geomspace(1e-3, 20, 200))
    return count, float(np.interp(variance, [variance_of(count, each) for each in trials], trials)) * (count > 1)


def zones_by_age(age: Floats, count: int) -> Ints:
    """Each cell's compartment: equal volumes, youngest water first."""
    zones = np.empty(len(age), np.int64)
    zones[np.argsort(age, kind="stable")] = np.arange(len(age)) * count // len(age)
    return zones


def zone_means(values: Floats, zones: Ints) -> Floats:
    return np.bincount(zones, values) / np.bincount(zones)
