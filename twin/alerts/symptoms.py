"""What is wrong in the plant right now, whatever its cause: too little oxygen, or a high sludge blanket."""

from typing import Any, Literal, NamedTuple

from twin.estimation.diagnosis.spells import Spells
from twin.plant import words
from twin.plant.plant import Plant
from twin.records.assessment import Assessment
from twin.records.timers import Timers
from twin.times import DAY, MINUTE

_DELAY = 30 * MINUTE  # both ways, which rides out a probe's cleaning and a loop's swing
LOW_SHARE, _WELL = 0.5, 0.8  # of the lowest normal DO. A blanket is well again at the same share of its highest.
_BLANKETS = ".blanket", ".blanket_load"


class Symptom(NamedTuple):
    """`support` says whether other sensors have `agreed`, have `disputed` it, or are lacking (`alone`)."""

    text: str
    support: Literal["agreed", "alone", "disputed"] = "agreed"


class _Blanket(NamedTuple):
    """The soft sensor `name` is too high above `most`, and `well` again below that. `words` go around its value."""

    key: str
    name: str
    most: float
    well: float
    words: tuple[str, str]
    digits: int


def _blanket(plant: Plant, name: str) -> _Blanket:
    place, _, kind = name.rpartition(".")
    key, called = f"sludge_blanket/{name}", plant.file.called(place) if place in plant.file.units else place
    if kind == "blanket_load":
        return _Blanket(key, name, 100, 90, (f"The sludge blanket of {called} carries", "% of its allowed load."), 0)
    unit = plant.file.clarifiers[place]
    most = unit.max_blanket or unit.depth * (1 - unit.feed_layer / unit.layers)
    said = f"The sludge blanket in {called} stands at", f"m, above {most:.1f} m."
    return _Blanket(key, name, most, _WELL * most, said, 1)


class Symptoms:
    """`present` holds each under a key such as `low_oxygen/do5`."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._timers, self._stops = plant, Timers(), Spells()
        self.present: dict[str, Symptom] = {}
        self._oxygen = [tag for tag, floor in plant.oxygen_floors.items() if floor > 0]
        self._probes = [
            (f"low_oxygen/{tag}", tag, round(plant.rests.get(plant.aerator_of(plant.probes[tag].place), 0) * DAY))
            for tag in self._oxygen
        ]
        """Each oxygen probe, with its key and the longest that its aerator rests."""
        self._blankets: list[_Blanket] | None = None
        self._at_rest = False  # No spell of low oxygen is running, and none need be asked about until one begins.
        self._ammonium = {
            tag: probe.scale.inward(plant.normal[tag][1]) if tag in plant.normal else plant.normal["effluent.nh4"][1]
            for tag, probe in plant.probes.items()
            if (probe.role, probe.signal) == ("process", "nh4") and plant.normal.keys() & {tag, "effluent.nh4"}
        }

    def review(self, now: Assessment) -> None:
        """On every step. Low oxygen counts once it has outlasted a timer's rest, or the tank's routine stops."""
        time, present, floors = now.time, self.present, now.normal.floors
        if self._blankets is None:
            self._blankets = [_blanket(self._plant, name) for name in now.soft if name.endswith(_BLANKETS)]
            # A checkpoint may hold a symptom of something that the plant file no longer has.
            for key in present.keys() - {each[0] for each in (*self._probes, *self._blankets)}:
                del present[key]
        at_rest, self._at_rest = self._at_rest and not present, True
        for key, tag, rest in self._probes:
            floor, value = floors[tag], now.trusted.get(tag)
            bad = value is not None and value < LOW_SHARE * floor and not self._is_serviced(tag, time)
            if bad:
                self._at_rest = False
            elif at_rest:
                continue
            if self._stops.overdue(key, bad, time, _DELAY, rest) or (bad and key in present):
                present[key] = self._low_oxygen(tag, now)
            if key in present:
                if value is None:
                    value = self._plant.probes[tag].scale.inward(now.estimates[tag].p50)
                # Where air comes and goes, a whole half hour of good oxygen may never come.
                self._clear_if(key, value > _WELL * floor or not floor, time, 0 if rest else _DELAY)
        for key, name, most, well, said, digits in self._blankets:
            value = now.soft[name].p50
            if self._timers.held(key, value > most, time, _DELAY) or (value > most and key in present):
                present[key] = Symptom(f"{said[0]} {value:.{digits}f} {said[1]}")
            if key in present:
                self._clear_if(key, value < well, time, _DELAY)

    def notes(self) -> dict[str, Any]:
        support = {key: each.support for key, each in self.present.items()}
        texts = {key: each.text for key, each in self.present.items()}
        return {"symptoms": texts, "support": support, "timers": self._timers.since, "stops": self._stops.kept}

    def recall(self, notes: dict[str, Any]) -> None:
        support = notes.get("support", {})
        self.present = {key: Symptom(text, support.get(key, "agreed")) for key, text in notes["symptoms"].items()}
        self._timers.since, self._stops.kept = dict(notes["timers"]), dict(notes.get("stops", {}))
        for key in [key for key in self._timers.since if key.startswith("well/") and key[5:] not in self.present]:
            del self._timers.since[key]  # An earlier release left it for one step after the symptom had gone.

    def _clear_if(self, key: str, well: bool, time: int, delay: int) -> None:
        if self._timers.held(timer := f"well/{key}", well, time, delay):
            del self.present[key], self._timers.since[timer]

    def _is_serviced(self, tag: str, time: int) -> bool:
        return self._plant.out_of_service(self._plant.aerator_of(self._plant.probes[tag].place), time - 1)

    def _low_oxygen(self, tag: str, now: Assessment) -> Symptom:
        plant, normal = self._plant, self._plant.probes[tag].scale.outward(now.normal.floors[tag])
        text = f"{words.subject(plant, tag)} is down to {words.reading(plant, tag, now.trusted[tag])}; "
        return Symptom(f"{text}normal is above {normal:.3g}.", self._support(tag, now))

    def _support(self, tag: str, now: Assessment) -> Literal["agreed", "alone", "disputed"]:
        """A real shortage shows in another oxygen probe, in ammonium, or in an air meter that has been believed."""
        read, floors = now.trusted, now.normal.floors
        others = [read[other] < floors[other] for other in self._oxygen if other != tag and other in read]
        others += [read[other] > most for other, most in self._ammonium.items() if other in read]
        if any(others) or any(each.kind == "aeration_failure" and each.evidence == "strong" for each in now.findings):
            return "agreed"
        return "disputed" if others else "alone"
