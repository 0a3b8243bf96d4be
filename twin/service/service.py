"""Many plants in one service. One plant's failure, or one dead sink, holds up nothing else."""

import logging
import math
import queue
import sys
import threading
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC
from pathlib import Path
from time import monotonic
from typing import Self

from apscheduler.schedulers.background import BackgroundScheduler

from adapters.delivery import DeliveryError
from adapters.errors import AdapterError
from adapters.mqtt.receivers import Receivers
from twin.errors import InputError
from twin.plant.plant import Plant
from twin.service import heartbeat, sinks, undelivered
from twin.service.connections import Connections
from twin.service.health import log
from twin.service.live import LivePlant
from twin.service.notifying.destinations import QUEUE_PREFIX
from twin.service.planning import Planner
from twin.service.workers.pool import Pool, cores

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
_STUCK_SECONDS = 600.0  # without a turn, after which a plant counts as hung. A turn takes about a second.
_FILES_A_PLANT = 5  # its journal, that journal's log, index and lock, and its connection to the broker
_CLOSED_AT_ONCE = 16  # journals: each moves its log into its file as it closes, and waits twice for the disk
_SPARE_FILES = 100  # for libraries, sinks, workers and the page's visitors


class Service:
    """Use it in a `with` block. `broken` holds the plants that could not be started, with the reason.

    `workers` and `in_memory` are as for `Pool`, and None leaves them to the size of the fleet.
    """

    def __init__(
        self,
        plants: Sequence[Plant],
        state: Path,
        connections: Connections,
        *,
        data_clock: bool = False,
        workers: int | None = None,
        in_memory: int | None = None,
    ) -> None:
        names = Counter(plant.name.casefold() for plant in plants)
        for plant in plants:
            if names[plant.name.casefold()] > 1:
                raise InputError(f"{plant.source}: name: another plant is called {plant.name} too; give each its own")
        _allow_more_files(len(plants))
        self.data_clock, self._connections = data_clock, connections
        self._broker, influx = connections.broker(), connections.influx()
        self._sinks = [sink for kind in sinks.SINKS for sink in kind.set_up_all(connections)]
        monitor = connections.heartbeat()
        self._pool = Pool(plants, state, workers, in_memory)
        self.plants: dict[str, LivePlant] = {}
        self.broken: dict[str, str] = {}
        for plant in plants:
            try:
                self.plants[plant.name] = LivePlant(
                    plant, state, self._sinks, data_clock, influx, self._pool.keeper(plant)
                )
            except AdapterError as error:
                if len(self.broken) == len(plants) - 1:
                    raise
                self.broken[plant.name] = str(error)
                log.error("%s: %s", plant.name, error)
        self._take_stock()
        self._stopping = threading.Event()
        self._had_turn: dict[str, float] = {}
        self._due: queue.SimpleQueue[LivePlant | None] = queue.SimpleQueue()
        self._waiting: set[str] = set()
        # Two for each worker, so that it has the next plant to step while the last one's results are stored.
        steppers = min(len(plants), 2 * len(self._pool.workers) or cores())
        self._steppers = [threading.Thread(target=self._work, daemon=True) for _ in range(steppers)]
        self._couriers = [threading.Thread(target=self._deliver, args=[sink], daemon=True) for sink in self._sinks]
        self.planner = Planner(self.plants.values())
        self._couriers.append(threading.Thread(target=self.planner.work, daemon=True))
        if monitor:
            beating = [monitor, self._well, [live.health for live in self.plants.values()], self._stopping]
            self._couriers.append(threading.Thread(target=heartbeat.beat, args=beating, daemon=True))
        logging.getLogger("urllib3").setLevel(logging.ERROR)  # Its warnings quote whole addresses.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = BackgroundScheduler(timezone=UTC)

    def __enter__(self) -> Self:
        for live in self.plants.values():
            if self._broker:
                live.listen(self._broker, self._connections.mqtt_client_id)
        self._receivers = Receivers([each for live in self.plants.values() for each in live.subscribers])
        self._couriers += self._receivers.threads
        for thread in self._steppers + self._couriers:
            thread.start()
        seconds = min(0.25 + len(self.plants) / 100, 10.0)
        self._scheduler.add_job(self._tick, "interval", seconds=seconds, misfire_grace_time=None, coalesce=True)
        self._scheduler.start()
        self._tick()
        return self

    def __exit__(self, *_: object) -> None:
        self._scheduler.shutdown()
        self._stopping.set()
        self.planner.stop()
        self._receivers.stop()
        for live in self.plants.values():
            live.stopping.set()
        for _stepper in self._steppers:
            self._due.put(None)
        for thread in self._steppers + self._couriers:
            thread.join(5)
        self._pool.close()
        with ThreadPoolExecutor(_CLOSED_AT_ONCE) as closers:
            list(closers.map(LivePlant.close, self.plants.values()))

    @property
    def alive(self) -> bool:
        return all(thread.is_alive() for thread in (*self._steppers, *self._couriers))

    def _take_stock(self) -> None:
        """Alerts that had not been delivered before this start are a problem from its first moment."""
        names = {sink.name for sink in self._sinks}
        for live in self.plants.values():
            with suppress(AdapterError):  # A journal that fails is reported by its own plant, and stops no other.
                for name in live.journal.outbox.queues():
                    if name.startswith(QUEUE_PREFIX) and name.partition("/")[0] not in names:
                        undelivered.give_up_on(live.journal, live.health, name)
            undelivered.review(live.journal, live.health)
        for sink in self._sinks:
            sink.start(list(self.plants.values()))

    def _well(self) -> bool:
        """Whether every plant that started is being watched."""
        return self.alive and all(
            monotonic() - self._had_turn.get(name, -math.inf) < _STUCK_SECONDS
            and "twin" not in live.health.report()["problems"]
            for name, live in self.plants.items()
        )

    def _tick(self) -> None:
        """Only wakes the plants. Each then catches up from its own stored time."""
        for name, live in self.plants.items():
            if name not in self._waiting:
                self._waiting.add(name)
                self._due.put(live)

    def _work(self) -> None:
        while not self._stopping.is_set():
            try:
                live = self._due.get(timeout=30)
            except queue.Empty:  # The scheduler follows the machine's clock, and stalls if that is set back.
                self._tick()
                continue
            if live is None:
                continue
            more, self._had_turn[live.name] = live.wake(), monotonic()
            if undelivered.PROBLEM in live.health.report()["problems"]:
                undelivered.review(live.journal, live.health)
            if more:
                self._due.put(live)
            else:
                self.planner.offer(live)
                self._waiting.discard(live.name)

    def _deliver(self, sink: sinks.base.Sink) -> None:
        name, problem_key = sink.name, sink.problem_key or sink.name
        pauses: dict[str, tuple[float, float]] = {}
        called = monotonic()
        while True:
            busy = False
            if sink.every is not None and monotonic() - called >= sink.every:
                called = monotonic()
                for live in self.plants.values():
                    live.to_send[name] = True
            for live in self.plants.values():
                until, pause = pauses.get(live.name, (0.0, _FIRST_PAUSE / 2))
                if not live.to_send[name] or monotonic() < until:
                    continue
                live.to_send[name] = False
                try:
                    if sink.deliver(live):
                        live.to_send[name] = busy = True
                        live.health.set(problem_key, None)
                    pauses.pop(live.name, None)
                except Exception as error:
                    if self._stopping.is_set():
                        return
                    wish = error.retry_after if isinstance(error, DeliveryError) else None
                    pause = min(wish, 3600) if wish else min(2 * pause, _LONGEST_PAUSE)
                    pauses[live.name], live.to_send[name] = (monotonic() + pause, pause), True
                    problem = str(error) if isinstance(error, AdapterError) else f"sending to {name} failed: {error!r}"
                    live.health.set(problem_key, problem)
            if self._stopping.wait(0 if busy else 0.25):
                return


def _allow_more_files(plants: int) -> None:
    """The usual limit is 1,024, which a process may raise only as far as its hard limit."""
    if sys.platform == "win32":
        return
    import resource

    most, needed = resource.getrlimit(resource.RLIMIT_NOFILE)[1], _FILES_A_PLANT * plants
    if 0 < most < needed:
        raise InputError(
            f"{plants:,} plants need {needed + _SPARE_FILES:,} open files, and this process may have {most:,}. "
            "Raise the limit, with ulimit -n or systemd's LimitNOFILE, or share the plants among several services."
        )
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 2**20) if most > 0 else 65536, most))
