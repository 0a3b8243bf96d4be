"""Reading large files, replaying a storm, and starting up."""

import multiprocessing
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from adapters.tables.options import TableOptions
from adapters.tables.reader import read_tables
from tests.benchmarks._timing import megabytes, seconds
from tests.plants import example, run_twin, simulated
from tests.service import Aerotwin
from tests.shared import SHARED
from twin.cli.terminal import table
from twin.service.live import LivePlant

YEAR = 365 * 288


def write_years(path, years, long):
    values = np.round(np.random.default_rng(0).uniform(0, 100, (997, 30)), 3).astype(str)
    times = np.datetime_as_string(np.datetime64("2015-01-01T00:00:00") + 300 * np.arange(years * YEAR), timezone="UTC")
    rows = [",".join(row) for row in values]
    with path.open("w") as file:
        file.write("time,tag,value\n" if long else ",".join(["time", *(f"tag{n}" for n in range(30))]) + "\n")
        for at, stamp in enumerate(times):
            file.write(
                "".join(f"{stamp},tag{n},{value}\n" for n, value in enumerate(values[at % 997]))
                if long
                else f"{stamp},{rows[at % 997]}\n"
            )


def read(path):
    return seconds(lambda: read_tables(path, TableOptions())), megabytes(key="VmHWM")


def command(*arguments):
    return lambda: subprocess.run([sys.executable, "-m", "twin", *map(str, arguments)], check=True, capture_output=True)


def warm_restart(folder):
    """To the first forecast that is new: the journal holds an hour of readings that the twin has not seen."""
    readings = simulated(example("municipal"), 31.1)[0]
    live = LivePlant(example("municipal"), folder / "state", (), data_clock=True)
    live.journal.readings.add(readings)
    live.loop.catch_up(readings[-1].time - 3_900_000)
    live.close()
    start = time.perf_counter()
    with Aerotwin(folder, "run", "municipal", "--clock", "data") as service:
        service.reaches("municipal", readings[-1].time - 300_000)
        return time.perf_counter() - start


def main():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for years, long in ((1, False), (10, False), (1, True)):
            write_years(folder / "data.csv", years, long)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                spent, peak = pool.apply(read, [folder / "data.csv"])
            rows.append((f"Reading 30 tags, {'long' if long else 'wide'}, {years} y", f"{spent:.1f}", f"{peak:.0f}"))
        storm = command("replay", "tilburg", SHARED / "data/tilburg/record.csv", "--storm", 12, "--out", folder)
        twin = run_twin(example("municipal"), simulated(example("municipal"), 6)[0])[0]
        rows += [
            ("Tilburg's storm of 22 May", f"{seconds(storm, 2):.1f}", ""),
            ("A what-if", f"{seconds(lambda: twin.what_if(['flows.return.flow=25000']), 3):.2f}", ""),
            ("--help", f"{seconds(command('--help'), 3):.2f}", ""),
            ("A warm restart, to the next forecast", f"{warm_restart(folder):.1f}", ""),
        ]
    table(["", "Seconds", "Peak MB"], rows)
