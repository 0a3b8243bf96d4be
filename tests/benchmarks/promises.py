"""What plans promise after a short history, and what a replay says they would have saved, beside what they do save."""

import tempfile
from pathlib import Path

import numpy as np

from tests.closed_loop import RealPlant, advised, differing, made_influent, twin_of
from tests.plants import START, write_record
from twin import replay
from twin.cli.terminal import table
from twin.times import DAY, to_datetime

WEEK = 7
TAGS = "effluent.nh4", "effluent.tn"


def compared(days):
    """A row for the week after so many days of learning, on the plant of `test_planning.py`."""
    real, twin = RealPlant(differing(0.52, 0.5, 0.1, 8.3), made_influent(int(days) + WEEK + 1, 5)), twin_of()
    readings = [each for _ in range(round(days * DAY / twin.plant.step)) for each in real.step({})]
    list(twin.advance(readings, real.time))
    usual = real.copy()
    usual.run(0)
    readings += [each for _ in range(WEEK * DAY // twin.plant.step) for each in usual.step({})]
    with tempfile.TemporaryDirectory() as out:
        record, start = write_record(Path(out) / "record.csv", readings), to_datetime(real.time, twin.plant.zone)
        estimate = replay(twin.plant, record, out, start, savings=True, leads=[1]).savings
    tally, plans, _ = advised(real, twin, WEEK)
    promised = 100 * np.sum([plan.saving_on_usual.air for plan in plans], axis=0) / 2 / usual.tally.air
    told = 100 * np.array(estimate.saving.air) / estimate.as_run.air
    return (
        f"{(real.time - START) / DAY - WEEK:g}",
        f"{100 * (1 - tally.air / usual.tally.air):.1f}",
        *(f"{middle:.1f} ({low:.0f} to {high:.0f})" for low, middle, high in (promised, told)),
        *(f"{usual.tally.hours_over[tag]:.1f}; {tally.hours_over[tag]:.1f}" for tag in TAGS),
        *("{:.1f}; {:.1f}".format(*estimate.hours_over[tag]) for tag in TAGS),
    )


def main():
    hours = [f"{source} h over {tag[9:]}: usual; planned" for source in ("True", "Replay's") for tag in TAGS]
    table(
        ["Days of learning", "Air saved, %", "Promised", "By the replay", *hours],
        [compared(days) for days in (3.5, 7.5, 10.5)],
    )
