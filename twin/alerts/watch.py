"""From an assessment and a forecast to alerts, recoveries and advice. It changes nothing below it."""

from dataclasses import asdict
from typing import Any

from twin.alerts.advice import advise
from twin.alerts.limits import Limits
from twin.alerts.periods import Periods
from twin.alerts.reconciler import Reconciler, Situation
from twin.alerts.recovery import Recoveries
from twin.alerts.rules import RULES
from twin.alerts.rules.process import SETTLING_IN
from twin.alerts.symptoms import Symptoms
from twin.forecast.forecaster import Forecaster
from twin.records import Alert, Forecast, Recovery
from twin.records.assessment import Assessment
from twin.records.memory import recalled
from twin.records.permit import Standing
from twin.records.results import OF_SENSORS
from twin.times import HOUR, QUARTER

_ADVISED_EVERY = 2 * HOUR  # while an upset's cause lasts


class Watch:
    def __init__(self, forecaster: Forecaster, start: int) -> None:
        self._forecaster, self._plant, self._started = forecaster, forecaster.plant, start
        self.alerts = Reconciler(RULES)
        self._symptoms, self._recoveries = Symptoms(self._plant), Recoveries(forecaster)
        self._limits, self._periods = Limits(self._plant), Periods(self._plant)
        self.standings: tuple[Standing, ...] = ()
        """How each limit stood in the latest forecast."""

    def review(
        self, now: Assessment, forecast: Forecast | None, attended: bool
    ) -> tuple[list[Alert], list[Recovery] | None]:
        """The alerts that changed, and the recoveries if they were worked out anew.

        While it is not `attended`, as in a replay's warm-up, it gives no advice, and forecasts recovery only in an
        upset, whose alert waits for it.
        """
        time, alerts = now.time, self.alerts.open
        upsets = [alert for alert in alerts.values() if alert.seen] if alerts else ()
        self._symptoms.review(now)
        if forecast or time % QUARTER == 0:
            self._limits.review(now, forecast, bool(upsets) and any(alert.needs_action for alert in upsets))
        if forecast:
            self.standings = forecast.permit
            if time - self._started >= SETTLING_IN:
                self._periods.review(forecast)
        recoveries = self._recover(now, attended)
        unwell = {tag: health for tag, health in now.sensors.items() if health.status != "ok"}
        self.alerts.reconcile(
            Situation(
                self._plant, now, forecast, self._symptoms.present, self._limits.outlooks, time - self._started,
                alerts, self._periods.concerns, unwell,
            )
        )  # fmt: skip
        if upsets and not now.findings:
            recoveries = recoveries or []
        if attended and alerts:
            self._advise(now)
        return self.alerts.changes(), recoveries

    def notes(self) -> dict[str, Any]:
        return {
            "open": {key: asdict(alert) for key, alert in self.alerts.open.items()},
            "clearing": self.alerts.clearing.since,
            "announced": self.alerts.announced,
            **self._symptoms.notes(),
            "limits": self._limits.notes(),
            "periods": self._periods.notes(),
            "standings": [asdict(each) for each in self.standings],
            "started": self._started,
            "waiting": self._recoveries.waiting,
        }

    def recall(self, notes: dict[str, Any]) -> None:
        for key, saved in notes["open"].items():
            listed = {name: tuple(saved.get(name, ())) for name in ("consequences", "places")}
            self.alerts.open[key] = recalled(Alert, saved | listed)
        self.alerts.clearing.since = dict(notes["clearing"])
        self.alerts.announced = dict(notes.get("announced", {}))
        self._symptoms.recall(notes)
        self._limits.recall(notes.get("limits", {}))
        self._periods.recall(notes.get("periods", {}))
        self.standings = tuple(recalled(Standing, each) for each in notes.get("standings", ()))
        self._started, self._recoveries.waiting = notes["started"], notes["waiting"]

    def _recover(self, now: Assessment, attended: bool) -> list[Recovery] | None:
        every = HOUR if (now.findings and now.calm) or not attended else QUARTER
        due = (attended or now.findings) and (now.news or now.time % every == 0)
        if not (due or self._recoveries.waiting):
            return None
        troubled = bool(now.findings) or self._is_out_of_range(now)
        if troubled and due:
            return self._recoveries.work_out(now)
        if self._recoveries.waiting and not troubled:
            self._recoveries.waiting = []
            return []
        return None

    def _is_out_of_range(self, now: Assessment) -> bool:
        for tag, (low, high) in now.normal.ranges.items():
            if tag in self._plant.probes and not low <= now.estimates[tag].p50 <= high:
                return True
        return False

    def _advise(self, now: Assessment) -> None:
        """For a process alert that has become a warning, and again every so often while an upset's cause lasts.

        Advice that could wait is worked out anew when its time has come. All such alerts take the new advice, so that
        no two ask for different sizes.
        """
        advised = {
            key: each for key, each in self.alerts.open.items() if each.kind not in OF_SENSORS and each.needs_action
        }
        if not advised:
            return
        time = now.time
        again = now.news or (time % _ADVISED_EVERY == 0 and now.lasting)
        upsets = [finding.kind for finding in now.findings] if again else ()
        if any(
            (alert.updated == time and not alert.advice)
            or key in upsets
            or (alert.start_by is not None and time - self._plant.step < alert.start_by <= time)
            for key, alert in advised.items()
        ):
            advice = advise(now.belief, self._forecaster, self.standings)
            for key in advised:
                self.alerts.update(key, time, **asdict(advice))
