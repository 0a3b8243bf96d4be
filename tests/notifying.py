"""What the tests of notifications share: alerts, and a plant that sends them on a clock that the test moves."""

from dataclasses import replace
from types import SimpleNamespace

from tests.plants import START, example
from twin.records import Alert, Step
from twin.service.connections import Connections
from twin.service.live import LivePlant
from twin.service.sinks.notify import NotifySink
from twin.times import MINUTE
from twin.web.status import health_document

BOX = example("box")
PAGE = "https://twin.example.org"
AIR = Alert(
    "air", "aeration_failure", "critical", "do", START, START, None, "Air is lost.", action="Start the standby."
)
PROBE = Alert("probe", "sensor_fault", "warning", "do", START, START, None, "The probe is stuck.")
RAIN = Alert("rain", "hydraulic_shock", "notice", "flow", START, START, None, "The flow is high.")


def publish(live, time, *alerts):
    step = Step(time, {}, {}, {}, {}, {}, alerts=[replace(each, updated=time) for each in alerts])
    with live.journal.transaction():
        live.publishing.step(step, [each for each in alerts if not each.cleared])
        live.journal.set_mark("published", time)
    live.results_queued()


class Desk:
    """A plant and its sinks, on a wall clock that the test moves."""

    def __init__(self, folder, urls, plant=BOX, **settings):
        self.sinks = NotifySink.set_up_all(Connections(notify_urls=urls, page_url=PAGE, **settings))
        self.live, self.now = LivePlant(plant, folder, self.sinks, False), START
        self.live.clock = SimpleNamespace(stamp=lambda: self.now)

    def at(self, minutes, *alerts):
        self.now = START + minutes * MINUTE
        if alerts:
            publish(self.live, self.now, *alerts)
        for sink in self.sinks:
            sink.deliver(self.live)

    def close(self):
        self.live.close()


def ended(alert, minutes):
    return replace(alert, cleared=START + minutes * MINUTE)


def problems(service):
    return " ".join(health_document(service)["problems"])
