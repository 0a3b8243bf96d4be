"""Receives messages on a thread of its own, and acknowledges each only after its handler has returned."""

import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from time import monotonic
from typing import Any, NamedTuple

from paho.mqtt.client import MQTTMessage

from adapters.errors import AdapterError
from adapters.mqtt.link import Broker, Link, Outgoing

log = logging.getLogger(__name__)

_BATCH = 1000
_BATCH_BYTES = 4 * 2**20
_POLL = 1.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 10.0


class Message(NamedTuple):
    """`repeated` marks what the broker may have sent before, under the same `packet` id."""

    topic: str
    payload: bytes
    retained: bool = False
    repeated: bool = False
    packet: int = 0


Handler = Callable[[list[Message]], Iterable[Outgoing] | None]
"""Takes whatever has arrived, and gives any replies. If it raises, the broker sends those messages again."""


class Subscriber:
    """With `persistent`, the broker queues for `client_id` while it is away. It reconnects by itself, for ever.

    `problem` says what is wrong, or is None. `drained_at` is the last `monotonic()` time at which it was subscribed
    and found nothing to read. `on_connect` is called at the start of every connection.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        topics: Sequence[str],
        handle: Handler,
        *,
        persistent: bool = True,
        on_connect: Callable[[], None] = lambda: None,
    ) -> None:
        self.problem: str | None = None
        self.subscribed = threading.Event()
        self.drained_at = 0.0
        self._broker = broker
        self._client_id = client_id
        self._topics = list(topics)
        self._handle = handle
        self._persistent = persistent
        self._on_connect = on_connect
        self._inbox: list[MQTTMessage] = []
        self._pause = _FIRST_PAUSE
        self._refusal: str | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"mqtt {client_id}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Returns at once, so that many can stop together; `join` waits."""
        self._stopping.set()

    def join(self) -> None:
        if self._thread.is_alive():
            self._thread.join(3 * _POLL)

    def _run(self) -> None:
        while not self._stopping.is_set():
            link = Link(self._broker, self._client_id, persistent=self._persistent)
            try:
                self._serve(link)
            except AdapterError as error:
                self.problem = str(error)
            except Exception as error:
                log.exception("receiving from %s failed", self._broker.name)
                self.problem = f"receiving from {self._broker.name} failed: {error!r}"
            finally:
                self.subscribed.clear()
                link.close()
            self._stopping.wait(self._pause)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def _serve(self, link: Link) -> None:
        self._inbox.clear()  # an acknowledgement means nothing on another connection
        link.client.on_message = lambda _client, _data, message: self._inbox.append(message)
        link.client.on_subscribe = self._note_subscribed
        link.open()
        self._on_connect()
        link.client.subscribe([(topic, 1) for topic in self._topics])
        while not self._stopping.is_set():
            polled_until = monotonic() + _POLL
            came = link.turn(_POLL)
            if self._inbox:
                self._read_what_waits(link)
                self._deliver(link)
            elif came or not self.subscribed.is_set():
                continue
            else:
                self.drained_at = min(polled_until, monotonic())
            # Only now, so that a handler that keeps failing does not look well at each new connection.
            self.problem, self._pause = self._refusal, _FIRST_PAUSE

    def _read_what_waits(self, link: Link) -> None:
        """One commit then serves all that has arrived, and none waits for more: a strict broker would send none."""
        count = size = 0
        while count < len(self._inbox) < _BATCH and size < _BATCH_BYTES:
            count = len(self._inbox)
            size += len(self._inbox[-1].payload)
            try:
                link.read()
            except AdapterError:
                return  # what did arrive is still stored; the next turn reports the loss

    def _deliver(self, link: Link) -> None:
        messages = [Message(_topic(each), bytes(each.payload), each.retain, each.dup, each.mid) for each in self._inbox]
        replies = self._handle(messages)
        with link.corked():
            for message in self._inbox:
                link.client.ack(message.mid, message.qos)
        self._inbox.clear()
        for reply in replies or ():
            link.client.publish(reply.topic, reply.payload, retain=reply.retain)

    def _note_subscribed(self, _client: object, _data: object, _mid: int, answers: Any, _properties: object) -> None:
        refused = [topic for topic, answer in zip(self._topics, answers, strict=False) if answer.is_failure]
        self._refusal = f"{self._broker.name} does not let this user read {', '.join(refused)}" if refused else None
        self.subscribed.set()


def _topic(message: MQTTMessage) -> str:
    try:
        return message.topic
    except UnicodeDecodeError:
        return "(not UTF-8)"
