"""The demo: the simulated plant publishes through an embedded broker to the live service."""

import socket
import tempfile
import threading
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from pydantic import SecretStr

from adapters.delivery import DeliveryError
from adapters.mqtt.embedded import embedded_broker
from adapters.mqtt.link import Broker
from adapters.mqtt.publisher import Publisher
from twin.demo.plant import UPSETS, SimulatedPlant, demo_plant
from twin.history.playback import as_messages
from twin.plant.plant import Plant
from twin.service.connections import Connections
from twin.service.live import LivePlant
from twin.service.service import Service
from twin.times import DAY, HOUR, SECOND
from twin.web.server import serve

_HISTORY = 2 * DAY
_UPSET_AGE = HOUR  # of an upset that `feed` sends: long enough for the twin to have named a sudden one


def run_demo(listener: socket.socket, speed: float) -> None:
    """It keeps nothing, and uses none of the environment's connections."""
    print("Setting up the simulated plant. The first start takes about a minute to compile its models.", flush=True)
    plant, stopping = demo_plant(), threading.Event()
    now = round(time.time() * SECOND) // HOUR * HOUR
    simulated = SimulatedPlant(plant, now - _HISTORY)
    buttons = {name: (upset.label, partial(simulated.start, name)) for name, upset in UPSETS.items()}
    with tempfile.TemporaryDirectory(prefix="aerotwin-demo-") as state, embedded_broker() as url:
        connections = Connections.model_construct(mqtt_url=SecretStr(url))
        with Service([plant], Path(state), connections, data_clock=True) as service:
            service.planner.not_before = now
            arguments = simulated, service.plants[plant.name], url, now, speed, stopping
            player = threading.Thread(target=_play, args=arguments, daemon=True)
            player.start()
            serve(service, listener, buttons, (now - _HISTORY, now))
            stopping.set()
            player.join(5)


def _play(
    simulated: SimulatedPlant, live: LivePlant, url: str, now: int, speed: float, stopping: threading.Event
) -> None:
    """Two days at once, so that the twin knows the plant's rhythm; then at `speed` times real time."""
    publisher = Publisher(Broker.from_url(url))
    live.subscribers[0].subscribed.wait(30)
    while not stopping.wait(live.plant.step / SECOND / speed if simulated.time >= now else 0):
        while simulated.time >= now and (live.loop.published or 0) < simulated.time - HOUR and not stopping.wait(0.1):
            pass
        with suppress(DeliveryError):
            publisher.send(as_messages(live.name, simulated.step()))
    publisher.close()


def feed(plant: Plant, broker: Broker, history_days: float, upset: str | None = None) -> None:
    """Publishes a simulated plant's past at once, and then its present in real time, until the process ends.

    An `upset` began an hour ago, or with the first reading if that is later.
    """
    now = round(time.time() * SECOND)
    simulated = SimulatedPlant(plant, round(now - history_days * DAY) // plant.step * plant.step)
    publisher, worked = Publisher(broker), plant.signals.worked
    if worked:
        print(f"Not sent, as raw signals and formulas are not simulated: {', '.join(sorted(worked))}", flush=True)
    while True:
        if upset and simulated.time >= now - _UPSET_AGE:
            simulated.start(upset)
            upset = None
        messages = as_messages(plant.name, [each for each in simulated.step() if each.tag not in worked])
        time.sleep(max(simulated.time / SECOND - time.time(), 0))
        publisher.send(messages)
