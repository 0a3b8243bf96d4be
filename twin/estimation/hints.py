"""Hints: which keys of the plant file look wrong, judged by what the filter has had to change for a long time."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from models.network import INFLOW
from twin.estimation.filter import Filter
from twin.plant.probes import Probe, label_of_signal
from twin.plant.sludge import wasting_pumps

_AVERAGED_HOURS = 24.0  # the memory of the evidence, so that a daily swing or a short upset gives no hint
_WRONG, _RIGHT_AGAIN = math.log(2.0), math.log(1.7)  # a hint appears at a factor of two, and goes below 1.7
_POORLY_MODELLED = 0.5  # of process noise; twice this is a state that the filter moves by its own size in a day
_RESEEDING = 6.0  # the evidence of one hour's reseeding: a hint needs about three such hours in a day
_DRY = 0.05  # of excess inflow, up to which the influent counts as that of dry weather


class Evidence(NamedTuple):
    """`size` is the logarithm of what is found over what is stated, or None if this hour tells nothing.

    `text` may hold `{times}`, which becomes words such as "2.5 times" or "40 % of".
    """

    key: str
    size: float | None
    text: str


class Hints:
    """`standing` holds the text of each hint that is true now."""

    def __init__(self, known: Filter) -> None:
        self._known, self._file = known, known.plant.file
        self._sizes: dict[str, float] = {}
        self.standing: dict[str, str] = {}

    def review(self) -> list[str]:
        """Call it once an hour. Gives the hints that have just appeared."""
        sizes, standing = {}, {}
        washout = Evidence("washout", _RESEEDING * bool(self._known.reseeded), self._washout_text)
        for key, size, text in (*self._of_influent(), *self._of_factors(), *self._of_probes(), washout):
            mean = self._sizes.get(key, 0.0)
            sizes[key] = mean = mean if size is None else mean + (size - mean) / _AVERAGED_HOURS
            if abs(mean) > (_RIGHT_AGAIN if key in self.standing else _WRONG):
                times = f"{math.exp(mean):.1f} times" if mean > 0 else f"{100 * math.exp(mean):.0f} % of"
                standing[key] = text.replace("{times}", times)
        new = [text for key, text in standing.items() if key not in self.standing]
        self._sizes, self.standing = sizes, standing
        return new

    def notes(self) -> dict[str, Any]:
        return {"sizes": self._sizes, "standing": self.standing}

    def recall(self, notes: dict[str, Any]) -> None:
        self._sizes, self.standing = notes.get("sizes", {}), notes.get("standing", {})

    def _of_influent(self) -> Iterator[Evidence]:
        known, forcing, influent = self._known, self._known.forcing, self._known.influent
        for at, name in enumerate(forcing.series[: forcing.strengths.stop]):
            key = "influent.flow" if name == INFLOW else f"influent.{name}"
            if influent.heard[at] and forcing.usual[at] > 0:
                # Against the learned pattern, which storms and a probe's dropouts hardly enter.
                size = math.log(max(influent.usual[at], 1e-9) / forcing.usual[at])
                tag = forcing.tags[name][0]
                text = f"The sensor {tag} usually reads about {{times}} what the plant file states."
                yield Evidence(
                    key, size if influent.wet[0] <= _DRY else None, f"{text} Check {key} and sensors.{tag}.unit."
                )
            elif name != INFLOW:
                label = label_of_signal(known.plant.kinetics, name)
                text = f"The probes point to an influent with about {{times}} the stated strength ({label})."
                size = float(known.ensemble.mean_slow[forcing.factor_row[name]])
                yield Evidence(key, size, f"{text} Check {key} and influent.flow.")

    def _of_factors(self) -> list[Evidence]:
        sizes, rows = self._known.ensemble.mean_slow.tolist(), self._known.forcing.factor_row
        return [Evidence(name, sizes[rows[name]], text) for name, text in self._factor_texts.items()]

    def _of_probes(self) -> Iterator[Evidence]:
        ensemble = self._known.ensemble
        noises, watched = ensemble.process_noise.tolist(), ensemble.watching.tolist()
        for (key, text), noise, watching in zip(self._probe_texts.items(), noises, watched, strict=True):
            yield Evidence(key, max(math.log(noise / _POORLY_MODELLED), 0.0) if watching else None, text)

    @cached_property
    def _factor_texts(self) -> dict[str, str]:
        texts, activities = {}, self._known.plant.kinetics.declared.activities
        for name in self._known.forcing.factors:
            owner, _, ending = name.rpartition(".")
            if name in activities:
                keys = [*self._sludge_keys(), *(f"kinetics.parameters.{each}" for each in activities[name])]
                found = f"{name.replace('_', ' ')} of about {{times}} the stated one"
            elif ending == "transfer":
                keys, found = self._air_keys(owner), f"an oxygen transfer at {owner} of about {{times}} the stated one"
            elif ending in ("fines", "settling") and owner in self._file.clarifiers:
                layered = self._file.clarifiers[owner].model == "layered"
                keys = [f"clarifiers.{owner}.{key}" for key in (("area", "depth") if layered else ("effluent_solids",))]
                what = "escaping solids" if ending == "fines" else "a settling velocity"
                found = f"{what} at {owner} of about {{times}} what is stated"
            else:
                continue
            article = "a " if name in activities else ""
            texts[name] = f"The probes point to {article}{found}. Check {_listed(keys)}."
        return texts

    @cached_property
    def _probe_texts(self) -> dict[str, str]:
        return {
            f"sensors.{probe.tag}": (
                f"The model does not follow the sensor {probe.tag}, so the twin goes by the sensor. "
                f"If the sensor is sound, check {_listed([f'sensors.{probe.tag}.measures', *self._keys_for(probe)])}."
            )
            for probe in self._known.ensemble.probes
        }

    @cached_property
    def _washout_text(self) -> str:
        return (
            "The model loses organisms that the probes show to be at work, so its sludge age or its aeration is too "
            f"low. Check {_listed([*self._sludge_keys(), 'temperature', *self._air_keys(None)])}."
        )

    def _keys_for(self, probe: Probe) -> list[str]:
        tank = self._file.tanks.get(probe.place)
        if probe.signal == "do":
            return self._air_keys((tank.blower or probe.place) if tank else None)
        if probe.signal in ("tss", "blanket"):
            return self._sludge_keys()
        returns = [f"flows.{name}.flow" for name, flow in self._file.flows.items() if not flow.wastes]
        return ["tanks.*.volume", *(self._air_keys(None) if probe.signal == "nh4" else returns)]

    def _sludge_keys(self) -> list[str]:
        return [
            "tanks.*.volume",
            *(f"flows.{name}.flow" for name in wasting_pumps(self._known.plant)),
        ]

    def _air_keys(self, owner: str | None) -> list[str]:
        """The keys that set the KLa under one blower or in one tank, or with no `owner` in the whole plant."""
        keys = [f"airlifts.{name}" for name in self._file.airlifts if owner in (None, name)]
        for name, tank in self._file.tanks.items():
            if tank.blower and owner in (None, tank.blower):
                transfer = f"tanks.{name}.kla_per_air" if tank.kla_per_air else f"blowers.{tank.blower}.efficiency"
                keys += [f"blowers.{tank.blower}.air", *([transfer] if owner else [])]
            elif tank.kla is not None and owner in (None, name):
                keys.append(f"tanks.{name}.kla")
        return list(dict.fromkeys(keys)) or ([f"blowers.{owner}.air"] if owner in self._file.blowers else [])


def _listed(keys: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(keys[:-1]), *keys[-1:]])) or "its aeration"
