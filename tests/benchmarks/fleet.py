"""Many `municipal` plants in one service, each with a 5-minute step and a forecast every 15 minutes."""

import os
import shutil
import tempfile
import time
from pathlib import Path

from tests.benchmarks._timing import megabytes
from tests.plants import START, example, simulated
from tests.servers import Mosquitto, wait_for
from tests.service import Aerotwin
from twin.history.playback import as_messages
from twin.service.live import LivePlant
from twin.times import HOUR, iso

PLANTS = int(os.environ.get("PLANTS", "500"))
WARM_HOURS = 30


def main():
    readings = simulated(example("municipal"), WARM_HOURS + 1.1)[0]
    warm, timed = (
        [each for each in readings if (each.time > START + WARM_HOURS * HOUR) == later] for later in (False, True)
    )
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name) / "broker", persistence=False) as broker:
        folder, plants = Path(name), [f"plant{number}" for number in range(PLANTS)]
        live = LivePlant(example("municipal"), folder, (), data_clock=True)
        live.journal.readings.add(warm)
        live.loop.catch_up(warm[-1].time)
        live.close()
        for part in ("plants", "state"):
            (folder / part).mkdir()
        for plant in plants:
            shutil.copy(folder / "municipal.sqlite", folder / f"state/{plant}.sqlite")
            (folder / f"plants/{plant}.toml").write_text(
                example("municipal").source.read_text("utf-8").replace('"municipal"', f'"{plant}"'), "utf-8"
            )
        arguments = "run", folder / "plants", "--clock", "data", "--set", "twin.forecast_every=15 min"
        with Aerotwin(folder, *arguments, mqtt_url=broker.url) as service:

            def all_plants(condition):
                time.sleep(2)
                return all(map(condition, service.get("/healthz")["plants"].values()))

            wait_for(lambda: all_plants(lambda each: each["listening"]), "all plants to listen", 600)
            start = time.perf_counter()
            broker.publish([message[:2] for plant in plants for message in as_messages(plant, timed)])
            wait_for(
                lambda: all_plants(lambda each: each["time"] >= iso(START + (WARM_HOURS + 1) * HOUR)), "the hour", 3600
            )
            spent, peak = time.perf_counter() - start, megabytes(service.process.pid, "VmHWM")
    print(
        f"{PLANTS} plants took {spent:.0f} s for one hour of readings: "
        f"{3600 / spent:.0f} times real time, in {peak:,.0f} MB at the peak."
    )
