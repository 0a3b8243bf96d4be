"""Plants and records that tests make for themselves."""

import contextlib
import csv
import io
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from twin import Plant, load_plant
from twin.cli.app import main
from twin.core.twin import Twin
from twin.demo.plant import SimulatedPlant
from twin.times import HOUR, from_iso, iso

START = from_iso("2025-03-03T00:00Z")


def plant_of(**tables):
    return Plant({"name": "test", **tables}, Path("test.toml"))


def one_tank(model, influent, tank, parameters=None, **more):
    kinetics = {"model": model, "parameters": parameters or {}}
    return plant_of(temperature=20, kinetics=kinetics, influent=influent, tanks={"tank": tank}, **more)


@cache
def example(name):
    return load_plant(name)


def simulated(plant, hours, upsets=(), seed=1, start=START):
    """Readings, and the truth by time. `upsets` pairs an hour with what starts then."""
    source, readings, truth = SimulatedPlant(plant, start, seed), [], {}
    while source.time < start + hours * HOUR:
        for hour, upset in upsets:
            if source.time == start + hour * HOUR:
                source.start(upset)
        readings += source.step()
        truth[source.time] = source.truth
    return readings, truth


def run_twin(plant, readings, twin=None, until=None):
    twin = twin or Twin(plant, readings[0].time - 1)
    return twin, list(twin.advance(readings, until or readings[-1].time))


def alerts_of(steps):
    """Each alert as it last stood, in the order raised."""
    return list({alert.id: alert for step in steps for alert in step.alerts}.values())


def write_record(path, readings):
    tags, rows = list(dict.fromkeys(reading.tag for reading in readings)), {}
    for reading in readings:
        rows.setdefault(reading.time, {"time": iso(reading.time)})[reading.tag] = reading.value
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, ["time", *tags])
        writer.writeheader()
        writer.writerows(rows.values())
    return path


def cli(*arguments):
    """Runs the command in this process."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["aerotwin", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    return SimpleNamespace(status=status, out=out.getvalue(), err=err.getvalue())
