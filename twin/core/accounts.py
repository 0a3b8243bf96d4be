"""The twin's running account of power and cost, with what its power meters and its live price have shown."""

from collections.abc import Mapping
from operator import add
from typing import Any

import numpy as np

from twin.estimation.power import WHOLE, PowerFit
from twin.plant.energy import INFLOW_READ, Known, Meter
from twin.plant.plant import Plant
from twin.plant.tariffs import QUARTERS_A_DAY, expected_prices, recorded_prices, usual_day
from twin.records.assessment import Assessment
from twin.records.deferred import at_once
from twin.records.energy import Drawn, EnergyUse, Spent
from twin.times import HOUR, local_day

_PRICE = "/price"  # Beside the places of the power meters.
_PRICE_DAYS = 7  # that the usual day of a live price is taken from
_energy_use = at_once(EnergyUse)


class Accounts:
    """A reading stands until the next, for as long as its sensor is sound. What it teaches is taken up on the hour."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._fit = plant, PowerFit(plant)
        self._tags: dict[str, list[str]] = {}
        for tag, probe in plant.probes.items():
            if probe.role == "energy":
                self._tags.setdefault(_PRICE if probe.signal == "price" else probe.place, []).append(tag)
        self._driving = {p.place: tag for tag, p in plant.probes.items() if (p.role, p.signal) == ("setting", "power")}
        self._held: dict[str, tuple[int, float]] = {}
        self._prices = np.full((_PRICE_DAYS, QUARTERS_A_DAY), np.nan)
        self._before: Mapping[str, float] = {}
        self._day, self._today, self._yesterday = 0, Spent(), Spent()
        self._meter = Meter(plant)

    def meter(self, time: int) -> Meter:
        """With what is known now, and a live price's forecast from then on."""
        present = self._live_price()
        if np.isnan(self._prices).all():
            steady = recorded_prices(np.array([time]), np.array([present]))
            return self._meter if present is None else self._meter.at(steady)
        return self._meter.at(expected_prices(self._plant, usual_day(self._prices), time, present))

    def record(self, now: Assessment) -> EnergyUse:
        """A price holds from its reading on, so the step is charged at the one with which it began."""
        plant, meter, time = self._plant, self._meter, now.time
        day = local_day(time - plant.step, plant.zone)
        quarter = int(day * QUARTERS_A_DAY + 1e-4)
        if _PRICE in self._tags:
            price, assumed = self._price_at(time - plant.step, quarter)
        else:
            price, assumed = meter.stated_price(day), meter.assumed
        fresh = self._hear(now) if self._tags else {}
        before, self._before = self._before, now.delivered
        read = {name: (value + before.get(name, value)) / 2 for name, value in now.delivered.items()}
        machines, listed = self._drawn(read, now)
        if fresh:
            self._learn(fresh, machines, read)
        if self._tags and time % HOUR == 0 and self._tags.keys() - {_PRICE}:
            self._meter = Meter(plant, self._fit.known())
        measured = WHOLE in self._held
        power = self._held[WHOLE][1] if measured else listed + meter.rest(read)
        hours, chemicals = plant.step / HOUR, meter.chemicals(read) if plant.prices else 0.0
        step = tuple.__new__(Spent, (hours, power * hours, (price * power + chemicals) * hours, chemicals * hours))
        self._add(quarter // QUARTERS_A_DAY, step)
        yesterday = self._yesterday if self._yesterday.hours else None
        return _energy_use(
            power=power, measured=measured, price=price, machines=machines, rest=power - listed, step=step,
            today=self._today, yesterday=yesterday, assumed=assumed,
        )  # fmt: skip

    def skip_gap(self) -> None:
        """What the meters taught still holds, but the last readings and the week's prices are stale."""
        self._held, self._before = {}, {}
        self._prices[:] = np.nan

    def notes(self) -> dict[str, Any]:
        known = self._meter.known
        return {
            "fit": self._fit.notes(), "rates": known.rates, "rest": known.rest, "held": self._held,
            "before": self._before, "day": self._day, "today": self._today, "yesterday": self._yesterday,
            "prices": self._prices.tolist() if _PRICE in self._tags else None, "meters": list(self._tags),
        }  # fmt: skip

    def recall(self, notes: Mapping[str, Any]) -> None:
        """What was learned from a meter that has since been removed is dropped."""
        if not notes:
            return
        self._before, self._day = notes["before"], notes["day"]
        self._today, self._yesterday = Spent(*notes["today"]), Spent(*notes["yesterday"])
        self._held = {place: (at, value) for place, (at, value) in notes["held"].items() if place in self._tags}
        if _PRICE in self._tags and notes["prices"]:
            self._prices[:] = notes["prices"]
        self._fit.recall(notes["fit"] | ({} if WHOLE in self._tags else {"terms": None}))
        known = Known(notes["rates"], notes["rest"] and tuple(notes["rest"]))
        self._meter = Meter(self._plant, known if notes["meters"] == list(self._tags) else self._fit.known())

    def _live_price(self) -> float | None:
        return self._held[_PRICE][1] + self._plant.file.energy.surcharge if _PRICE in self._held else None

    def _price_at(self, time: int, quarter: int) -> tuple[float, tuple[str, ...]]:
        """With the assumptions that stand. A live price is remembered, and while it is silent its forecast holds."""
        live = self._live_price()
        self._prices.flat[quarter % self._prices.size] = np.nan if live is None else live
        if live is not None:
            return live, self._meter.assumed_beside_price
        meter = self.meter(time)
        return float(meter.prices(np.array([time]))[0]), meter.assumed

    def _hear(self, now: Assessment) -> dict[str, float]:
        """Gives the hours that each power meter's new reading stands for. Meters of one thing are averaged."""
        fresh = {}
        for place, tags in self._tags.items():
            if values := [now.trusted[tag] for tag in tags if tag in now.trusted]:
                since = self._held[place][0] if place in self._held else now.time - self._plant.step
                self._held[place] = now.time, sum(values) / len(values)
                if place != _PRICE:
                    fresh[place] = min(now.time - since, HOUR) / HOUR
            elif not any(now.sensors[tag].usable for tag in tags):
                self._held.pop(place, None)
        return fresh

    def _drawn(self, read: Mapping[str, float], now: Assessment) -> tuple[dict[str, Drawn], float]:
        """By each machine, and the kW of them all."""
        machines, listed, held, driving = {}, 0.0, self._held, self._driving
        for name, each, rate, kwh_per_m3, basis in self._meter.ratings:
            if name in held:
                power, basis = held[name][1], "measured"
            elif name in driving and driving[name] in now.trusted:
                power, basis = now.trusted[driving[name]] * each.rate, "measured"
            else:
                power = rate * each.delivery(read)
            machines[name] = tuple.__new__(Drawn, (power, kwh_per_m3, basis))
            listed += power
        return machines, listed

    def _learn(self, fresh: Mapping[str, float], machines: Mapping[str, Drawn], read: Mapping[str, float]) -> None:
        delivered = {name: each.delivery(read) for name, each in self._plant.consumers.items()}
        drawn = {name: each.power for name, each in machines.items()}
        for place, hours in fresh.items():
            self._fit.learn(place, self._held[place][1], hours, drawn, delivered, read[INFLOW_READ])

    def _add(self, day: int, step: Spent) -> None:
        if day != self._day:
            self._yesterday = self._today if day == self._day + 1 else Spent()
            self._day, self._today = day, Spent()
        self._today = tuple.__new__(Spent, map(add, self._today, step))
