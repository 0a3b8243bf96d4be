"""What if we acted? Two runs of the process model from the live state, which differ only by the action."""

from collections.abc import Mapping
from dataclasses import dataclass

from models.arrays import Floats, Ints
from models.ensemble.summaries import quantiles
from models.network import INFLOW
from twin.errors import InputError
from twin.forecast.forecaster import Forecaster
from twin.forecast.outcome import Outcome, outcome_of, outcome_readouts, use_of
from twin.forecast.process import Scenario, run_ahead
from twin.plant.base import suggest
from twin.plant.energy import Meter
from twin.plant.file import PlantFile
from twin.plant.overrides import Overrides, pairs
from twin.plant.plant import Plant
from twin.plant.seams import Assembly, Control, Unit
from twin.records.assessment import Belief

# What operators can change while the plant runs. Anything else is another plant, not an action.
_OPERABLE = (
    "influent", "feeds", "flows", "temperature",
    *(key for seam in (Unit, Assembly, Control) for key in PlantFile.kinds(seam)),
)  # fmt: skip


@dataclass(frozen=True)
class Course:
    """One way that the next 24 hours may go. `bands[name]` has the rows p05, p50 and p95."""

    bands: dict[str, Floats]
    outcome: Outcome


@dataclass(frozen=True)
class Comparison:
    times: Ints
    unchanged: Course
    changed: Course
    assumed: tuple[str, ...] = ()
    """Sentences on the typical figures behind energy and cost."""


def is_operable(key: str) -> bool:
    return key.partition(".")[0] in _OPERABLE and ".grid" not in key and ".carriers" not in key


def operated(plant: Plant, changes: Overrides) -> Plant:
    """Raises InputError for a change that is wrong, or is not a matter of operation."""
    listed = dict(pairs(changes))
    for key in listed:
        if not is_operable(key):
            raise InputError(
                f"{key}: this cannot change while the plant runs; choose a key under {', '.join(_OPERABLE)}"
            )
    return plant.changed(listed)


def _course(
    belief: Belief, forecaster: Forecaster, plant: Plant, scenario: Scenario, meter: Meter
) -> tuple[Ints, Course]:
    shown = [tag for tag, probe in forecaster.plant.probes.items() if probe.role == "process" and not probe.table.lab]
    readouts = outcome_readouts(plant, shown)
    future = run_ahead(belief, forecaster.forcing, readouts, scenario)
    if not future.sound and plant is not forecaster.plant:
        raise InputError("the model does not stay finite under this change; try a smaller one")
    read = forecaster.corrected(readouts, future)
    bands = quantiles(read)
    named = {name: bands[..., readouts.row[name]] for name in (*plant.figures, *shown)}
    use = use_of(meter.of(plant), readouts, future.times, read)
    return future.times, Course(named, outcome_of(readouts, future.times, read, forecaster.ledger, use))


def what_if(
    belief: Belief,
    forecaster: Forecaster,
    changes: Overrides,
    load: Mapping[str, float],
    hours: float,
    meter: Meter,
) -> Comparison:
    """`load` multiplies `flow` or a measure of the influent, such as `nh4`, for so many `hours`."""
    known = ["flow", *forecaster.forcing.measures]
    for name, times_as_much in load.items():
        if name not in known:
            raise InputError(f"load: {name!r} is not a part of this plant's influent; {suggest(name, known)}")
        if not 0 <= times_as_much <= 50:
            raise InputError(f"load: {name} can be from 0 to 50 times what is forecast, not {times_as_much:g}")
    if not 0 < hours <= 24:
        raise InputError("hours: a storm or load can last from above 0 to 24 hours")
    extra = {INFLOW if name == "flow" else name: factor for name, factor in load.items()}
    changed = operated(forecaster.plant, changes)
    times, unchanged = _course(belief, forecaster, forecaster.plant, Scenario(), meter)
    loaded = Scenario(extra=extra, extra_hours=hours)
    assumed = meter.of(changed).assumed
    return Comparison(times, unchanged, _course(belief, forecaster, changed, loaded, meter)[1], assumed)
