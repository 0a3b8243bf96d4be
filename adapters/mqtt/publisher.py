"""Publishes at QoS 1, and returns once the broker has confirmed every message."""

from collections.abc import Sequence
from time import monotonic

from adapters.delivery import DeliveryError
from adapters.mqtt.link import TIMEOUT, Broker, Link, Outgoing

_KEEPALIVE = 1200  # nothing pings between calls, so this must outlast the time from one step to the next
_IN_FLIGHT = 20


class Publisher:
    """For one thread. It connects when it needs to. After a DeliveryError, some messages may have gone out."""

    def __init__(self, broker: Broker, client_id: str = "") -> None:
        self._broker = broker
        self._client_id = client_id
        self._link: Link | None = None
        self._unconfirmed = 0

    def send(self, messages: Sequence[Outgoing]) -> None:
        link = self._live_link()
        try:
            for message in messages:
                self._unconfirmed += 1
                link.client.publish(message.topic, message.payload, qos=1, retain=message.retain)
                self._await_confirmations(link, _IN_FLIGHT - 1)
            self._await_confirmations(link, 0)
        except DeliveryError:
            self.close()
            raise

    def close(self) -> None:
        if self._link is not None:
            self._link.close()
            self._link = None

    def _live_link(self) -> Link:
        if self._link is not None:
            try:
                self._link.turn(0)
                return self._link
            except DeliveryError:
                self.close()
        link = Link(self._broker, self._client_id, keepalive=_KEEPALIVE)
        link.client.on_publish = self._note_confirmed
        link.open()
        self._link, self._unconfirmed = link, 0
        return link

    def _note_confirmed(self, *_: object) -> None:
        self._unconfirmed -= 1

    def _await_confirmations(self, link: Link, allowed: int) -> None:
        deadline = monotonic() + TIMEOUT
        while self._unconfirmed > allowed:
            if monotonic() > deadline:
                raise DeliveryError(f"{self._broker.name} does not confirm what is published to it")
            link.turn(1.0)
