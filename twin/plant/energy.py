"""What a run of the plant draws in power, and what that and its chemicals cost."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from models.arrays import Floats, Ints
from twin.plant.consumers import KWH_PER_AIR, KWH_PER_PUMPED, OXYGEN_PER_KWH, Consumer
from twin.plant.plant import Plant
from twin.plant.tariffs import TYPICAL_PRICE, Prices, is_all_stated, stated_price, stated_prices
from twin.plant.words import number
from twin.records.energy import Basis

INFLOW_READ = "influent.flow"
_NAMED = 4  # machines in one sentence
_TYPICAL = {
    "blower": f"{KWH_PER_AIR} kWh for each m3 of air",
    "aerator": f"1 kWh for {OXYGEN_PER_KWH / 1000} kg of oxygen",
    "pump": "{recycle} kWh for each m3 of recycle, {return} for return sludge and {waste} for waste sludge".format_map(
        KWH_PER_PUMPED
    ),
}


class Use(NamedTuple):
    """Each is (times, members): the `air` in m3/h, the `power` in kW, and the `cost` of an hour, with chemicals."""

    air: Floats
    power: Floats
    cost: Floats


@dataclass(frozen=True)
class Known:
    """What the twin has learned, which overrules the plant file.

    `rates` are those of `Consumer`. The `rest` of the works draws so many kW, and so many more for each m3/d of
    inflow. `prices` are a live signal's.
    """

    rates: Mapping[str, float] = field(default_factory=dict)
    rest: tuple[float, float] | None = None
    prices: Prices | None = None


class Meter:
    """Read its `names` off a run, and give them to `use`. It never changes."""

    def __init__(self, plant: Plant, known: Known | None = None) -> None:
        self.plant, self.known = plant, known or Known()
        self.currency, self._consumers = plant.file.energy.currency, plant.consumers
        self.rates = {name: self.known.rates.get(name, each.rate) for name, each in self._consumers.items()}
        self.prices = self.known.prices or stated_prices(plant)
        self.stated_price = stated_price(plant)
        self._rest = self.known.rest or (plant.file.energy.base_load or 0.0, 0.0)
        machines = (name for each in self._consumers.values() for name in (each.delivers, *each.gates))
        self.names = list(dict.fromkeys([*machines, *(f"{name}.flow" for name in plant.prices), INFLOW_READ]))
        self._priced: tuple[bytes, Floats] = b"", np.zeros(0)

    def of(self, plant: Plant) -> "Meter":
        """For a changed plant. A machine that is given more to do is still the same machine, and draws more."""
        if plant is self.plant:
            return self
        rates = {
            name: self.rates[name]
            for name, each in self._consumers.items()
            if name in plant.consumers
            and (each.stated or name in self.known.rates)
            and _power_of(plant, name) == _power_of(self.plant, name)
        }
        return Meter(plant, replace(self.known, rates=rates))

    def at(self, prices: Prices) -> "Meter":
        return Meter(self.plant, replace(self.known, prices=prices))

    def use(self, times: Ints, read: Mapping[str, Floats]) -> Use:
        """`read[name]` is (times, members), in the engine's units. The cost is for the trapezoid rule."""
        power = self.rest(read)
        air = np.zeros_like(power)
        for name, each in self._consumers.items():
            delivery = each.delivery(read)
            power += self.rates[name] * delivery
            if each.kind == "blower":
                air += delivery
        return Use(air, power, self._prices_around(times)[:, None] * power + self.chemicals(read))

    def at_stake(self, times: Ints, read: Mapping[str, Floats]) -> Floats:
        """The size of an hour's bill for aeration and chemicals, with a price below zero counted as one above."""
        aerating = (each for each in self._consumers.items() if each[1].kind != "pump")
        power = sum((self.rates[name] * each.delivery(read) for name, each in aerating), 0 * read[INFLOW_READ])
        return np.asarray(np.abs(self._prices_around(times))[:, None] * power + self.chemicals(read))

    def rest(self, read: Mapping[str, Any]) -> Any:
        """The kW of all that is not one of the plant file's machines."""
        return self._rest[0] + self._rest[1] * read[INFLOW_READ]

    def chemicals(self, read: Mapping[str, Any]) -> Any:
        """What they cost in an hour."""
        return sum(price / 24 * read[f"{name}.flow"] for name, price in self.plant.prices.items())

    @cached_property
    def ratings(self) -> list[tuple[str, Consumer, float, float | None, Basis]]:
        """Each machine with its name, its rate, the kWh for each m3 at that rate, and what the rate rests on."""
        ratings = []
        for name, each in self._consumers.items():
            basis: Basis = "learned" if name in self.known.rates else "stated" if each.stated else "typical"
            ratings.append((name, each, self.rates[name], each.kwh_per_m3(self.rates[name]), basis))
        return ratings

    @cached_property
    def assumed(self) -> tuple[str, ...]:
        """Whole sentences on the typical figures that it had to take."""
        if self.known.prices or is_all_stated(self.plant):
            return self.assumed_beside_price
        when = " outside the tariff's hours" * bool(self.plant.file.energy.tariff)
        price = f"No price of power is known{when}, so a typical {TYPICAL_PRICE} {self.currency} a kWh is taken."
        return *self.assumed_beside_price, price

    @cached_property
    def assumed_beside_price(self) -> tuple[str, ...]:
        return tuple(self._assumptions())

    def _assumptions(self) -> Iterator[str]:
        file = self.plant.file
        for kind, figure in _TYPICAL.items():
            names = [
                file.called(name)
                for name, each in self._consumers.items()
                if each.kind == kind and each.share and not each.stated and name not in self.known.rates
            ]
            if names:
                yield f"No power is stated for {_listed(names)}, so a typical figure is taken: {figure}."
        for name, price in self.plant.prices.items():
            if file.feeds[name].price is None:
                yield f"No price is stated for {name}, so a typical {number(price)} {self.currency} a m3 is taken."

    def _prices_around(self, times: Ints) -> Floats:
        """The mean over the half intervals either side, so that a change of tariff counts from its own moment."""
        if len(times) < 2:
            return self.prices(times)
        key, prices = self._priced
        if key != times.tobytes():
            spans = np.diff(times)
            paid = spans * self.prices(times[:-1] + spans // 2)
            prices = (np.r_[paid, 0] + np.r_[0, paid]) / np.maximum(np.r_[spans, 0] + np.r_[0, spans], 1)
            self._priced = times.tobytes(), prices
        return prices


def _power_of(plant: Plant, machine: str) -> float | None:
    file = plant.file
    return (file.blowers.get(machine) or file.flows.get(machine) or file.tanks[machine]).power


def _listed(names: list[str]) -> str:
    shown = names if len(names) <= _NAMED else [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
