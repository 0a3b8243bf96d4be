"""Which permit limits are threatened, and which are passed on most days anyway."""

from dataclasses import asdict, dataclass, field
from typing import Any

from twin.alerts import words
from twin.plant.permit import PermitLimit
from twin.plant.plant import Plant
from twin.records import Forecast
from twin.records.assessment import Assessment
from twin.records.memory import recalled
from twin.records.timers import Timers
from twin.times import HOUR, QUARTER, local_day

LIKELY, _UNLIKELY = 0.7, 0.3  # chances of a breach within 24 hours at which a limit's alert is raised and cleared
_SURE, _CONFIRMED = 0.9, HOUR  # A lower chance has to last, so that one stray forecast raises nothing.
_DAYS = 7
_MOST_DAYS, _FEW_DAYS = 4, 1  # of the last seven, on which a limit was passed: it becomes standing, and ceases to be
_WORSE = 1.25  # times the median peak of those days, from which a breach of a standing limit is news again


@dataclass
class Outlook:
    """How one limit stands.

    `breach` puts the latest forecast in words, and is empty where a breach is unlikely. It is `threatened` while a
    breach is likely that is worse than the plant's habit, `confirmed` once that has lasted or is sure, and
    `under_way` once it has begun. It stays `possible` down to a lower chance. `habit` is empty unless the limit is
    passed on most days. `days` holds for each recent local day its number, and the estimate's peak, sum and count.
    `start` is when the breach is expected, or else when it is most likely.
    """

    tag: str
    breach: str = ""
    threatened: bool = False
    confirmed: bool = False
    possible: bool = False
    under_way: bool = False
    habit: str = ""
    days: list[list[float]] = field(default_factory=list)
    start: int = 0


class Limits:
    """`outlooks` are by the key of each limit's alert."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._timers = plant, Timers()
        self._limits: dict[str, PermitLimit] = {}
        for limit in sorted(plant.limits, key=lambda each: each.limit):
            key = f"limit_forecast/{limit.tag}/{limit.over}"
            self._limits[f"{key}/{limit.limit:g}" if key in self._limits else key] = limit
        self.outlooks = {key: Outlook(limit.tag) for key, limit in self._limits.items()}
        self._days_over: dict[str, list[float]] = {}
        """What `_passed` has given today."""

    def review(self, now: Assessment, forecast: Forecast | None, upset: bool) -> None:
        """Each quarter hour, and with each forecast. What an `upset` does is no habit."""
        if now.time % QUARTER == 0:
            self._record(now, upset)
        if forecast is None:
            return
        risks = {(risk.tag, risk.limit, risk.over): risk for risk in forecast.risks}
        for key, limit in self._limits.items():
            outlook, risk, passed = self.outlooks[key], risks[limit], self._passed(key)
            standing = len(passed) > _FEW_DAYS if outlook.habit else len(passed) >= _MOST_DAYS
            usual = passed[len(passed) // 2] if standing else 0.0
            outlook.habit = words.habit(self._plant, limit, len(passed), usual) if standing else ""
            outlook.possible = risk.chance >= _UNLIKELY and risk.peak > usual
            outlook.threatened = risk.chance >= LIKELY and risk.peak > _WORSE * usual
            outlook.breach = words.breach(self._plant, risk, forecast) if risk.chance >= _UNLIKELY else ""
            outlook.under_way = outlook.threatened and risk.start == int(forecast.times[0])
            outlook.start = risk.start or int(forecast.times[risk.chances.argmax()])
            lasted = self._timers.held(key, outlook.threatened, now.time, _CONFIRMED)
            outlook.confirmed = lasted or (outlook.threatened and risk.chance >= _SURE)

    def notes(self) -> dict[str, Any]:
        return {"outlooks": {key: asdict(each) for key, each in self.outlooks.items()}, "timers": self._timers.since}

    def recall(self, notes: dict[str, Any]) -> None:
        """A limit that the plant file no longer has is forgotten."""
        self._timers.since = dict(notes.get("timers", {}))
        saved = notes.get("outlooks", {})
        self.outlooks |= {key: recalled(Outlook, saved[key]) for key in self.outlooks if key in saved}

    def _record(self, now: Assessment, upset: bool) -> None:
        today = local_day(now.time - 1, self._plant.zone) // 1
        for outlook in self.outlooks.values():
            if not outlook.days or outlook.days[-1][0] != today:
                outlook.days = [*(each for each in outlook.days if today - each[0] <= _DAYS), [today, 0.0, 0.0, 0]]
                self._days_over.clear()
            if not upset:
                value, (_, peak, total, count) = now.estimates[outlook.tag].p50, outlook.days[-1]
                outlook.days[-1] = [today, value if value > peak else peak, total + value, count + 1]

    def _passed(self, key: str) -> list[float]:
        """The peaks, or the means for a daily limit, of the last seven whole days that were over it, lowest first."""
        if key not in self._days_over:
            limit, days = self._limits[key], self.outlooks[key].days[:-1]
            figures = (total / max(count, 1) if limit.over == "day" else peak for _, peak, total, count in days)
            self._days_over[key] = sorted(each for each in figures if each > limit.limit)
        return self._days_over[key]
