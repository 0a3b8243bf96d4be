"""The whole twin beside bsm2-python: `replay` of `simulated/upsets`, files and report included, in processor time.

Both are warm and on one core. The peer simulates BSM1's 14-day storm, and its time is scaled to the record's length.
A shared machine's speed changes from minute to minute, so the two take turns, and the ratio is that of their sums.
"""

import tempfile
import time
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from tests.benchmarks._timing import one_core, seconds
from tests.benchmarks.engine import peer_seconds
from tests.shared import SHARED
from twin import load_plant, replay
from twin.cli.terminal import table

RECORD = SHARED / "data/simulated/upsets/record.csv"
# From a day before the record's first upset until it is over, which loads or compiles the kernels.
WARMING = datetime(2025, 3, 14, 12, tzinfo=UTC), datetime(2025, 3, 16, tzinfo=UTC)
ROUNDS = 4


def main():
    one_core()
    plant, readings = load_plant("municipal"), pd.read_csv(RECORD, parse_dates=["time"])
    days = (readings["time"].max() - readings["time"].min()) / pd.Timedelta(days=1)
    storm, components = pd.read_csv(SHARED / "data/bsm1/influent-storm.csv"), load_plant("bsm1").kinetics.components
    times = []
    with tempfile.TemporaryDirectory() as out:
        readings[readings["time"].between(*WARMING)].to_csv(f"{out}/warming.csv", index=False)
        replay(plant, f"{out}/warming.csv", out)
        for _ in range(ROUNDS):
            peer = peer_seconds(storm, list(components), time.process_time) * days / storm["time_d"].max()
            times.append((peer, seconds(lambda: replay(plant, RECORD, out), clock=time.process_time)))
    rounds = [*enumerate(times, 1), ("Mean", np.mean(times, axis=0))]
    table(
        ["Round", f"bsm2-python, seconds for {days:.0f} days", "aerotwin replay", "Times faster"],
        [(str(name), f"{peer:.1f}", f"{ours:.1f}", f"{peer / ours:.2f}") for name, (peer, ours) in rounds],
    )
