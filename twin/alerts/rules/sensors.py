"""Rules for sensors that the checks have left out."""

from collections.abc import Iterator

from twin.alerts.actions import CHECK_GATEWAY, READS_WELL, visit
from twin.alerts.reconciler import Condition, Situation
from twin.records import SensorHealth
from twin.times import HOUR, MINUTE, clock_text

# For each status that needs a visit: how long it must last, and what was seen. A probe may be out for a short check.
_FAULTS = {
    "silent": (0, "has sent nothing since {seen}"),
    "stuck": (0, "has read exactly the same since {still}"),
    "shifted": (10 * MINUTE, "has been far from the model since {since}, and nothing else has moved with it"),
    "range": (30 * MINUTE, "has read outside its range, or what the plant cannot produce, since {since}"),
    "bad_quality": (30 * MINUTE, "has had bad quality since {since}"),
    "dead": (50 * MINUTE, "has read next to nothing since {since}"),
    "pinned": (30 * MINUTE, "has been pinned at one extreme value since {still}"),
    "noisy": (10 * MINUTE, "has swung to and fro since {since}, far more than the plant can"),
}  # fmt: skip
_STILL_AERATED = ", while the oxygen in its tank held up"
_LEFT_OUT = "The twin leaves it out, with wider bands, and takes it back when it reads well again."
_OFTEN, _SELDOM = 4, 1  # lapses in a day, which raise an alert and let it clear; a probe may clean itself twice a day
_WELL_FOR = 2 * HOUR  # so that a probe which comes and goes is one alert
_BACK_FOR = 30 * MINUTE  # of good readings, after which a visit is called off
_TOGETHER = 3  # So many that fall silent at once share a cause, and one alert.
_FROZEN_FOR = 20 * MINUTE  # longer than a gateway takes to restart
_NAMED = 12  # tags in one message
_LINK = "sensor_fault/"


def silent_gateway(now: Situation) -> Iterator[Condition]:
    """One alert for all the sensors behind a gateway that has fallen silent, or that repeats its last values."""
    if not (now.unwell or _LINK in now.open):
        return
    sensors, time = now.unwell, now.assessment.time
    silent = [tag for tag, each in sensors.items() if each.status == "silent" and _LINK + tag not in now.open]
    if frozen := [tag for tag, each in sensors.items() if each.status == "frozen"]:
        tags, did, since = frozen, "repeated their last values", max(sensors[tag].same_since for tag in frozen)
        fires = time - min(sensors[tag].since for tag in frozen) >= _FROZEN_FOR
    elif fires := len(silent) >= _TOGETHER:
        tags, did, since = silent, "sent nothing", max(sensors[tag].last_seen or 0 for tag in silent)
    else:
        if _LINK in now.open:
            message = "The gateway had stopped passing on new readings, and they are coming again."
            yield Condition(_LINK, "sensor_fault", "", message, False, False, clear_after=15 * MINUTE)
        return
    message = (
        f"{len(tags)} sensors have {did} since {clock_text(since, now.plant.zone)}: {', '.join(tags[:_NAMED])}. "
        "Check the gateway. Until they are back the twin runs on their usual patterns, with wider bands."
    )
    yield Condition(_LINK, "sensor_fault", "", message, fires, clear_after=15 * MINUTE, response=CHECK_GATEWAY)


def faulty_sensors(now: Situation) -> Iterator[Condition]:
    """An alert for each sensor whose fault has lasted, or keeps coming back."""
    alerted = [alert.tag for alert in now.open.values() if alert.kind == "sensor_fault"] if now.open else ()
    for tag, health in (now.assessment.sensors if alerted else now.unwell).items():
        if not (tag in now.unwell or tag in alerted):
            continue
        key, lasted, fault = _LINK + tag, now.assessment.time - health.since, _FAULTS.get(health.status)
        if health.status == "serviced":
            continue  # Someone is at it, so an alert that is open has done its job.
        if not (fault or key in now.open):
            continue
        asked = visit(tag, silent=health.status == "silent")
        if key in now.open:
            well = health.usable and lasted >= _WELL_FOR and health.lapses <= _SELDOM
            response = READS_WELL if health.usable and health.lapses <= _SELDOM and lasted >= _BACK_FOR else asked
            yield Condition(key, "sensor_fault", tag, _message(now, tag, health), holds=not well, response=response)
        elif fault and (lasted >= fault[0] or health.lapses >= _OFTEN):
            told = health.status == "silent" and _LINK in now.open
            yield Condition(key, "sensor_fault", tag, _message(now, tag, health), fires=not told, response=asked)


def _message(now: Situation, tag: str, health: SensorHealth) -> str:
    sensor = f"The sensor {tag} ({now.plant.label_of(tag)})"
    times = {"seen": health.last_seen or 0, "still": health.same_since, "since": health.since}
    told = {name: clock_text(at, now.plant.zone) for name, at in times.items()}
    if health.why:
        return (
            f"{sensor} has been left out since {told['since']}. {health.why} The twin takes it back when it reads well."
        )
    lasted, fault = now.assessment.time - health.since, _FAULTS.get(health.status)
    if health.lapses > _SELDOM and not (fault and lasted >= fault[0]):
        return f"{sensor} keeps dropping out, with readings that cannot be true. The twin uses only its sound ones."
    if fault:
        witness = _STILL_AERATED * (health.status == "dead" and now.plant.probes[tag].signal == "air")
        return f"{sensor} {fault[1].format(**told)}{witness}. {_LEFT_OUT}"
    if health.usable:
        return f"{sensor} was at fault, and has read well since {told['since']}. The twin uses it again."
    return f"{sensor} was at fault, and has not yet shown that it reads well again."
