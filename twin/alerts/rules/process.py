"""One upset is one alert. What follows from it is attached to that alert, and raised alone only without one."""

from collections.abc import Iterator

from twin.alerts import actions
from twin.alerts.places import places_of
from twin.alerts.reconciler import Condition, Situation
from twin.estimation.diagnosis.verdicts import CHECK_PROBE
from twin.records import Alert, AlertKind, Severity
from twin.records.assessment import Finding
from twin.times import DAY, HOUR, clock_text

SETTLING_IN = 6 * HOUR  # before which the first guess of the state is no ground for a forecast alert
_LINGERS = 2 * DAY  # after an upset began. A breach that is still going on then gets an alert of its own.
_FOLLOWS: dict[AlertKind, str] = {"low_oxygen": "Treatment slows", "sludge_blanket": "Solids may wash out"}
_PROBE_FIRST = "No other sensor shows a shortage, so check the probe first, and then the air to that tank."


def _explained(now: Situation) -> bool:
    """A routine finding is only a notice, which must not hide what does need action."""
    return any(each.evidence != "routine" for each in now.assessment.findings)


def _lingering(now: Situation) -> list[Alert]:
    """The alerts of upsets that the tanks are over, while the clarifier still lets their breach out."""
    if not now.open:
        return []
    for each in now.limits.values():
        if each.under_way:
            break
    else:
        return []
    found = [each.kind for each in now.assessment.findings]
    upsets = [alert for key, alert in now.open.items() if alert.seen and key not in found and alert.needs_action]
    return [
        alert for alert in upsets if alert.tag in now.plant.probes and now.assessment.time - alert.raised < _LINGERS
    ]


def symptoms(now: Situation) -> Iterator[Condition]:
    for kind, follows in _FOLLOWS.items() if now.symptoms else ():
        if present := {key: each for key, each in now.symptoms.items() if key.startswith(kind)}:
            support = {each.support for each in present.values()}
            ending = f"{follows} for as long as this lasts." if "agreed" in support else _PROBE_FIRST
            message = " ".join([*(each.text for each in present.values()), ending])
            severity: Severity = "notice" if support == {"disputed"} else "warning"
            tag = next(iter(present)).partition("/")[2]
            yield Condition(
                kind, kind, tag, message, fires=not _explained(now), severity=severity,
                response=None if "agreed" in support else actions.probe_first(kind, tag),
                places=places_of(now.plant, (key.partition("/")[2] for key in present)),
            )  # fmt: skip


def _alone(now: Situation) -> bool:
    """Whether a threat to a limit needs an alert of its own."""
    return not (_explained(now) or _lingering(now) or now.assessment.suspected) and now.age >= SETTLING_IN


def limits(now: Situation) -> Iterator[Condition]:
    for key, each in now.limits.items():
        if key in now.open or (each.confirmed and _alone(now)):
            holds = each.possible or now.forecast is None
            response, places = _for_limit(now, each.tag, each.start - actions.LEAD - now.assessment.time)
            yield Condition(key, "limit_forecast", each.tag, each.breach, holds=holds, response=response, places=places)
        if each.habit:
            yield Condition(f"{key}/standing", "limit_forecast", each.tag, each.habit, severity="notice")
    for key, concern in now.periods.items():
        if concern.standing:
            severity: Severity = "warning" if concern.news else "notice"
            urgent = actions.NOW if concern.state == "exceeded" else actions.SOON
            fires = key in now.open or not concern.soon or _alone(now)
            response, places = _for_limit(now, concern.tag, urgent if concern.soon else DAY)
            yield Condition(
                key, "limit_forecast", concern.tag, concern.message, fires, severity=severity, response=response,
                places=places,
            )  # fmt: skip


def _for_limit(now: Situation, tag: str, within: int) -> tuple[actions.Response, tuple[str, ...]]:
    signal = now.plant.probes[tag].signal if tag in now.plant.probes else tag.rpartition(".")[2]
    return actions.for_limit(signal, within), places_of(now.plant, (tag,))


def upsets(now: Situation) -> Iterator[Condition]:
    lingering = _lingering(now)
    if not (now.assessment.findings or lingering):
        return
    breaches = [each.breach for each in now.limits.values() if each.threatened]
    breaches += [each.message for each in now.periods.values() if each.soon and each.news and each.likely_since]
    consequences = (*(each.text for each in now.symptoms.values()), *breaches)
    harmful = bool(breaches) or any(each.support == "agreed" for each in now.symptoms.values())
    outlook = breaches[0] if breaches else _no_threat(now)
    suffering = [key.partition("/")[2] for key in now.symptoms]
    suffering += [each.tag for each in now.limits.values() if each.under_way]
    for alert in lingering:
        yield Condition(
            alert.kind, alert.kind, alert.tag, f"{alert.seen} {outlook}", consequences=consequences,
            response=actions.RECOVERING, places=places_of(now.plant, suffering),
        )  # fmt: skip
    for each in now.assessment.findings:
        ended = "" if each.lasts else f" The cause ended at {clock_text(each.last_lasted, now.plant.zone)}."
        failed = now.assessment.belief.crippled if each.kind == "aeration_failure" else {}
        yield Condition(
            each.kind,
            each.kind,
            each.tag,
            f"{each.seen}{ended} {outlook}",
            severity=_severity(each, harmful),
            seen=each.seen + ended,
            consequences=consequences,
            since=each.since,
            response=_response(now, each),
            places=places_of(now.plant, [*[each.tag] * each.lasts, *failed, *suffering]),
        )


def _response(now: Situation, finding: Finding) -> actions.Response | None:
    if not finding.lasts:
        return actions.RECOVERING
    if CHECK_PROBE in finding.seen and finding.tag in now.plant.probes:
        return actions.probe_first(finding.kind, finding.tag)
    return None


def _severity(finding: Finding, harmful: bool) -> Severity:
    if finding.evidence == "routine":
        return "notice"
    return "critical" if finding.evidence == "strong" and harmful else "warning"


def _no_threat(now: Situation) -> str:
    if possible := [each.breach for each in now.limits.values() if each.possible]:
        return possible[0]
    if at_risk := [each for each in now.periods.values() if each.soon and each.state in ("at_risk", "exceeded")]:
        return at_risk[0].message
    if any(each.breach for each in now.limits.values()):
        return "No limit is expected to be exceeded by more than on most days."
    return "No limit is expected to be exceeded in the next 24 hours."
