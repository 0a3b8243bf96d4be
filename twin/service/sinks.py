"""Emptying a plant's outbox into each outside system. Each call sends a little, and tells whether it sent anything."""

import html
import json
import zlib
from typing import TYPE_CHECKING, Protocol

from adapters.delivery import DeliveryError
from adapters.journal import Journal
from adapters.mqtt.link import Broker, Outgoing
from adapters.mqtt.publisher import Publisher
from twin.service.health import Health
from twin.service.points import Points
from twin.service.publishing import GRAFANA, INFLUX, MQTT, WEBHOOK
from twin.times import from_iso

if TYPE_CHECKING:
    from adapters.grafana import Grafana
    from adapters.influx.client import Influx
    from adapters.webhook import Webhook

_REFUSALS = 5  # after which a message that is refused for its content is set aside


class Sender(Protocol):
    name: str
    journal: Journal
    health: Health
    points: Points


class Sink(Protocol):
    def __call__(self, plant: Sender) -> bool:
        """Raises DeliveryError, and keeps what was not delivered."""


class InfluxSink:
    """Readings go straight from the journal, and first, so that no limit on the outbox can drop one."""

    def __init__(self, influx: "Influx") -> None:
        self._influx = influx

    def __call__(self, plant: Sender) -> bool:
        journal = plant.journal
        rows, last = journal.readings.since_arrival(journal.mark("readings_sent") or 0, 5000)
        parcels = journal.outbox.oldest(INFLUX, 36)
        lines = plant.points.readings(rows) + [line for parcel in parcels for line in parcel.body.decode().split("\n")]
        if not lines:
            return False
        refusals = self._influx.write(lines)
        if refusals.lines:
            plant.health.count(
                "points_refused", refusals.lines, f"{self._influx.name} will not take some points: {refusals.reason}"
            )
        with journal.transaction():
            journal.set_mark("readings_sent", last)
            journal.outbox.remove(parcel.id for parcel in parcels)
        return True


class MqttSink:
    def __init__(self, broker: Broker) -> None:
        self._publisher = Publisher(broker)

    def __call__(self, plant: Sender) -> bool:
        if parcels := plant.journal.outbox.oldest(MQTT, 50):
            parts = [parcel.body.split(b"\n", 1) for parcel in parcels]
            self._publisher.send(
                [
                    Outgoing(f"aerotwin/{plant.name}/out/{kind.decode()}", body, kind != b"alerts")
                    for kind, body in parts
                ]
            )
            plant.journal.outbox.remove(parcel.id for parcel in parcels)
        return bool(parcels)


class _AlertSink:
    queue: str

    def __init__(self) -> None:
        self._refused: dict[str, int] = {}

    def __call__(self, plant: Sender) -> bool:
        for parcel in plant.journal.outbox.oldest(self.queue, 1):
            try:
                self.send(parcel.body)
            except DeliveryError as error:
                self._refused[plant.name] = self._refused.get(plant.name, 0) + error.refused
                if self._refused[plant.name] < _REFUSALS:
                    raise
                plant.health.count(
                    f"{self.queue}_refusals", reason=f"{error}; the alert stays in the journal and on the page"
                )
            self._refused.pop(plant.name, None)
            plant.journal.outbox.remove([parcel.id])
            return True
        return False

    def send(self, body: bytes) -> None:
        raise NotImplementedError


def _key(alert: dict[str, str]) -> str:
    return f"{zlib.crc32(alert['plant'].encode()):08x}-{alert['id']}"


class WebhookSink(_AlertSink):
    queue = WEBHOOK

    def __init__(self, webhook: "Webhook") -> None:
        super().__init__()
        self._webhook = webhook

    def send(self, body: bytes) -> None:
        alert = json.loads(body)
        self._webhook.post(body, f"{_key(alert)}-{alert['event']}")


class GrafanaSink(_AlertSink):
    queue = GRAFANA

    def __init__(self, grafana: "Grafana") -> None:
        super().__init__()
        self._grafana = grafana

    def send(self, body: bytes) -> None:
        alert = json.loads(body)
        times = {"time": from_iso(alert["raised"]), "timeEnd": from_iso(alert["cleared"] or alert["raised"])}
        text = html.escape(f"{alert['title']}: {alert['message']}")
        self._grafana.put_annotation(
            times | {"text": text, "tags": ["aerotwin", alert["plant"], alert["kind"], _key(alert)]}
        )
