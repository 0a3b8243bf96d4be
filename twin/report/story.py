"""What a report needs of a replay, gathered as it runs. However long that is, only so much is kept."""

from dataclasses import replace

from models.estimation.recovery import STAYS_HOURS
from twin.core.logbook import Logbook
from twin.data.record import Record
from twin.plant.plant import Plant
from twin.records import Alert, Forecast, Recovery, Step, TankField
from twin.records.results import OF_SENSORS
from twin.records.timers import Timers
from twin.report.permit import PermitLog
from twin.times import HOUR, QUARTER

LEAD_HOURS = 4
_POINTS, _FANS, _FRAMES, _SIGNALS = 3000, 8, 36, 6


def main_signals(plant: Plant) -> list[str]:
    """Sensors of the effluent's quality, then limited figures, then oxygen."""
    live = [p for p in plant.probes.values() if p.role == "process"]
    quality = [
        p.tag
        for p in live
        if f"effluent.{p.signal}" in plant.figures and (p.signal != "tss" or p.place not in plant.file.tanks)
    ]
    others = dict.fromkeys(term.tag for term in plant.permit.terms if term.tag in plant.figures)
    limited = [limit.tag for limit in plant.limits] or list(others)
    oxygen = [p.tag for p in live if p.signal == "do" and p.tag in plant.normal][-1:]
    return list(dict.fromkeys([*quality[:3], *(limited[:2] or plant.figures[:1]), *oxygen]))[:_SIGNALS]


class Story:
    """`estimates` are medians. `ahead[tag]` holds forecasts made `LEAD_HOURS` before their time, and `fans` a few
    whole ones.
    """

    def __init__(self, plant: Plant, record: Record, start: int) -> None:
        self.plant, self.record, self.start = plant, record.between(start, None), start
        plain = [tag for tag, probe in plant.probes.items() if probe.role == "plain" and tag in record.series]
        self.with_warm_up, self.shown = record, list(dict.fromkeys([*main_signals(plant), *plain]))
        self.logbook = Logbook(plant, record.entries)
        self.permit = PermitLog(plant, start, self.logbook.settled(record.lab_results(plant)))
        self.times: list[int] = []
        self.estimates: dict[str, list[float]] = {name: [] for name in self.shown}
        self.ahead: dict[str, list[tuple[float, ...]]] = {name: [] for name in self.shown}
        self.fans: list[Forecast] = []
        self.alerts: dict[str, Alert] = {}
        self.first_advice: dict[str, str] = {}
        self.breaches: dict[str, int] = {}
        """For each process alert, when a limit was first passed while it was open."""
        self.recoveries: dict[tuple[str, str], Recovery] = {}
        """By alert and tag, the first forecast made after the cause had ended."""
        self.recovered: dict[tuple[str, str], int] = {}
        """For each of those, the time from which the estimate then stayed in range."""
        self._in_range = Timers()
        self._instant = [(each.tag, each.limit) for each in plant.limits if each.over == "instant"]
        self.frames: dict[str, list[tuple[int, TankField]]] = {}
        self.last_scored: Step | None = None
        self.hints: tuple[str, ...] = ()
        span = sum(spell.end - spell.start for spell in self.record.spells())
        self._point, self._fan, self._frame = (
            max(span // most // unit, 1) * unit
            for most, unit in ((_POINTS, plant.step), (_FANS * 3, 3 * HOUR), (_FRAMES, QUARTER))
        )
        self._fan *= 3 if span > 30 * HOUR else 1
        self._ahead_every = max(self._point // HOUR, 1) * HOUR

    def add(self, step: Step, open_alerts: list[Alert]) -> None:
        forecast, target = step.forecast, step.time + LEAD_HOURS * HOUR
        if forecast and step.time % self._ahead_every == 0 and self.start <= target <= self.record.end:
            for name in self.shown:
                self.ahead[name].append((target, *forecast.bands[name][:, 4 * LEAD_HOURS - 1].tolist()))
        if step.time < self.start:
            return
        if open_alerts or step.alerts:
            self._note_alerts(step, open_alerts)
        if len(self.recoveries) > len(self.recovered):
            self._note_recovered(step)
        if step.time % self._point == 0:
            self.times.append(step.time)
            for name in self.shown:
                self.estimates[name].append(step.estimates[name].p50)
        if forecast and step.time % self._fan == 0:
            self.fans.append(
                replace(forecast, bands={name: forecast.bands[name].copy() for name in self.shown}, process={})
            )
        for field in step.fields if step.time % self._frame == 0 else ():
            self.frames.setdefault(field.tank, []).append((step.time, field))
        self.hints = step.hints
        self.last_scored = step if step.scores else self.last_scored

    def _note_alerts(self, step: Step, open_alerts: list[Alert]) -> None:
        for alert in (*open_alerts, *step.alerts):
            self.alerts[alert.id] = alert
            self.first_advice.setdefault(alert.id, alert.advice)
        for alert in open_alerts:
            watched = alert.kind not in OF_SENSORS and alert.raised >= self.start and alert.id not in self.breaches
            if watched and self._is_breached(step, alert):
                self.breaches[alert.id] = step.time
        for each in step.recoveries or ():
            upset = next((alert for alert in open_alerts if alert.kind not in (*OF_SENSORS, "limit_forecast")), None)
            if upset and each.shown and not each.cause_lasts:
                self.recoveries.setdefault((upset.id, each.tag), each)

    def _is_breached(self, step: Step, alert: Alert) -> bool:
        """Whether a limit is passed now: for an upset any instant one, and for a limit's alert one of its own tag."""
        of_limit = alert.kind == "limit_forecast"
        for tag, most in self._instant:
            if step.estimates[tag].p50 > most and (tag == alert.tag or not of_limit):
                return True
        for limit in step.forecast.permit if step.forecast and of_limit else ():
            ending = limit.over != "instant" and limit.end - step.time <= HOUR and limit.chance > 0.5
            if limit.tag == alert.tag and not limit.simple and (ending or limit.state == "exceeded"):
                return True
        return False

    def _note_recovered(self, step: Step) -> None:
        stays = round(STAYS_HOURS * HOUR)
        for alert, tag in self.recoveries.keys() - self.recovered.keys():
            low, high = step.normal.get(tag) or self.plant.normal[tag]
            if self._in_range.held(name := f"{alert}/{tag}", low <= step.estimates[tag].p50 <= high, step.time, stays):
                self.recovered[alert, tag] = self._in_range.since.pop(name)
