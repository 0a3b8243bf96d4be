"""Alert rules as small declarations, and the one reconciler that turns what holds into raised and cleared alerts."""

import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from twin.alerts.actions import BY_KIND, NOTHING, Response
from twin.alerts.limits import Outlook
from twin.alerts.periods import Concern
from twin.alerts.symptoms import Symptom
from twin.plant.plant import Plant
from twin.records import Alert, AlertKind, Forecast, SensorHealth, Severity
from twin.records.assessment import Assessment
from twin.records.results import RANK
from twin.records.timers import Timers
from twin.times import HOUR, QUARTER, SECOND

_REWORDED_EVERY = HOUR  # at most, so that figures which move with each step do not flood the outputs
_REWORDED_IF_CHANGED = QUARTER  # the same, where its action, places or number of consequences have changed


@dataclass(slots=True)
class Situation:
    """All that a rule may read. `forecast` is None unless this step made one.

    `symptoms` are what is wrong now, and `limits` how each permit limit stands. `age` is how long the twin has run.
    """

    plant: Plant
    assessment: Assessment
    forecast: Forecast | None
    symptoms: Mapping[str, Symptom]
    limits: Mapping[str, Outlook]
    age: int
    open: Mapping[str, Alert]
    periods: Mapping[str, Concern]
    """The same as `limits`, for those that are not simple maxima."""
    unwell: Mapping[str, SensorHealth]
    """The sensors whose status is not `ok`."""


@dataclass(slots=True)
class Condition:
    """One thing that a rule watches, such as a sensor, under a `key` that is its own.

    An alert is raised when it `fires`, and stays open while it `holds`. One that was raised before `since` belongs to
    an earlier episode, and gives way to a new one. Its words replace the open alert's: at once if that
    escalates, and else hourly. An empty `message`, or None for `consequences`, leaves the alert's own. Without a
    `response` it asks for what is usual for its kind. `places` are the units in trouble.
    """

    key: str
    kind: AlertKind
    tag: str
    message: str
    fires: bool = True
    holds: bool = True
    severity: Severity = "warning"
    seen: str = ""
    consequences: tuple[str, ...] | None = None
    since: int = 0
    clear_after: int = 0
    response: Response | None = None
    places: tuple[str, ...] = ()


Rule = Callable[[Situation], Iterable[Condition]]
"""Gives a condition for each thing that it watches. An open alert for which no rule gives one is cleared."""


@dataclass
class Reconciler:
    """`open` holds the alerts by their condition's key. `changes` hands over what has happened since last asked.

    A cleared alert goes on record with the words that were `announced` when it was raised or last escalated.
    """

    rules: Sequence[Rule]
    open: dict[str, Alert] = field(default_factory=dict)
    clearing: Timers = field(default_factory=Timers)
    announced: dict[str, str] = field(default_factory=dict)
    _changed: dict[str, Alert] = field(default_factory=dict)

    def reconcile(self, situation: Situation) -> None:
        time, watched = situation.assessment.time, set()
        for rule in self.rules:
            for condition in rule(situation):
                watched.add(condition.key)
                self._follow(condition, time)
        if not watched.issuperset(self.open):
            for key in [key for key in self.open if key not in watched]:
                self._clear(key, time)

    def update(self, key: str, time: int, **changes: Any) -> None:
        alert = self.open[key]
        if not changes.items() <= vars(alert).items():
            changes["updated"] = time
            self.open[key] = self._changed[alert.id] = Alert(**vars(alert) | changes)

    def changes(self) -> list[Alert]:
        changed, self._changed = self._changed, {}
        return list(changed.values())

    def _follow(self, condition: Condition, time: int) -> None:
        if (key := condition.key) in self.open and self.open[key].raised < condition.since:
            self._clear(key, time)
        if key not in self.open:
            if not condition.fires:
                return
            self._raise(condition, time)
        if condition.holds:
            self._revise(condition, time)
            self.clearing.since.pop(key, None)
        elif self.clearing.held(key, True, time, condition.clear_after):
            self._clear(key, time)

    def _revise(self, now: Condition, time: int) -> None:
        """Severity only rises: an alarm that has called someone out is over when it clears."""
        alert = self.open[now.key]
        severity = now.severity if RANK[now.severity] > RANK[alert.severity] else alert.severity
        if severity == alert.severity and 0 < time - alert.updated < _REWORDED_IF_CHANGED:
            return
        if severity == alert.severity == "notice" and _repeats(now, alert):
            return
        consequences = alert.consequences if now.consequences is None else now.consequences
        if severity != alert.severity:
            self.announced[now.key] = now.message or alert.message
        asked = _asked(now, severity, time, alert)
        same = (len(consequences), asked["action"], now.places) == (len(alert.consequences), alert.action, alert.places)
        wait = _REWORDED_EVERY if same else _REWORDED_IF_CHANGED
        if severity != alert.severity or alert.updated == time or time - alert.updated >= wait:
            words = {"message": now.message or alert.message, "seen": now.seen or alert.seen}
            self.update(now.key, time, severity=severity, consequences=consequences, **words, **asked)

    def _raise(self, new: Condition, time: int) -> None:
        identity = f"{time // SECOND}-{new.kind}-{zlib.crc32(new.key.encode()):08x}"
        alert = Alert(identity, new.kind, new.severity, new.tag, time, time, None, new.message, seen=new.seen)
        self.open[new.key] = self._changed[identity] = replace(alert, **_asked(new, new.severity, time, alert))
        self.announced[new.key] = new.message

    def _clear(self, key: str, time: int) -> None:
        self.update(key, time, cleared=time, message=self.announced.pop(key, self.open[key].message))
        del self.open[key]
        self.clearing.since.pop(key, None)


def _repeats(now: Condition, notice: Alert) -> bool:
    """Whether a notice already says all this, as that of a standing limit does for days on end."""
    said = now.message, now.seen, now.consequences or (), now.places, NOTHING.action, None
    return said == (notice.message, notice.seen, notice.consequences, notice.places, notice.action, notice.act_by)


def _asked(now: Condition, severity: Severity, time: int, before: Alert) -> dict[str, Any]:
    """An alert's action, deadline and places. While the action is the same, its deadline is never put off."""
    action, within = (now.response or BY_KIND[now.kind]) if RANK[severity] >= RANK["warning"] else NOTHING
    act_by = None if within is None else time if severity == "critical" else time + within
    if act_by is not None and before.act_by is not None and action == before.action:
        act_by = min(act_by, before.act_by)
    return {"action": action, "act_by": act_by, "places": now.places}
