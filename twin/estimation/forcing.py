"""What drives the model: series such as the inflow, and factors that the filter lets drift."""

from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from models.arrays import Floats
from models.driving.program import Program
from models.ensemble.strengths import scale_pattern
from models.kinetics.expressions import Expression, plus, times
from models.network import INFLOW
from twin.plant.plant import Plant
from twin.plant.polishing import substrate_of
from twin.plant.readouts import Readouts
from twin.plant.routing import INFLUENT

DILUTION = "dilution"
_PATTERNED = (".air", ".flow", ".kla", ".run")
_SPILL = 1.35  # times the usual COD, beyond which the rest is taken for a spill
UPSET_SPREAD = 0.4
"""A factor whose fast part has a wider spread than this is being moved by an upset."""


class Factor(NamedTuple):
    """The standard deviations of a factor's logarithm: of its slow part, and of a fast one that lasts `hours`.

    The rest is what a real plant could be. The slow part stays within `off_by` times the plant file, either way. The
    fast part multiplies that by no less than `least` and no more than `most`, even in an upset.
    """

    slow: float
    fast: float
    hours: float
    off_by: float = 4.0
    least: float = 0.25
    most: float = 4.0


# A guessed strength may be a third off, and sewage varies by a fifth over hours. A spill is several times as strong.
UNMEASURED = Factor(0.35, 0.2, 5.0, most=6.0)
_MEASURED = UNMEASURED._replace(slow=0.08, fast=0.02)  # An inlet probe is calibrated to within a tenth.
# Published growth rates differ by a third from plant to plant. A poison can all but stop them; nothing doubles them.
_ACTIVITY = Factor(0.35, 0.05, 8.0, least=0.03, most=2.0)
# Oxygen transfer depends on fouling and surfactants, and takes the errors of air, volume and diffusers together.
# The solids that escape are the least known of all.
_BY_ENDING = {
    "transfer": Factor(0.4, 0.03, 3.0, off_by=6.0, least=0.03, most=3.0),
    "settling": Factor(0.12, 0.0, 48.0, off_by=3.0, least=0.15),
    "fines": Factor(0.5, 0.05, 6.0, off_by=10.0, most=10.0),
}
_PUMP = Factor(0.0, 0.0, 8.0, least=0.03, most=1.2)  # A pump with no meter runs as stated, unless it has failed.


class _Programs(NamedTuple):
    inputs: Program
    strengths: Program


_PROGRAMS: WeakKeyDictionary[Plant, _Programs] = WeakKeyDictionary()  # A fleet rebuilds its twins for every step.


def _scale(factor: str) -> Expression:
    return "exp", f"factor {factor}"


def _learnable_values(plant: Plant, read: list[str]) -> dict[str, str]:
    """A value that a schedule changes, or that is only a part of a pump's flow, cannot be read off its meter."""
    values = {each.name: [*each.left] for each in plant.layout.formulas if each.name in read}
    scheduled = {target for each in plant.file.schedules.values() if each.value is not None for target in each.drives}
    return {
        name: parts[0]
        for name, parts in values.items()
        if parts == [f"{(owner := name.rpartition('.')[0])}.value"] and owner not in scheduled
    }


class Forcing:
    """`series` are the inflow, the influent's measures that vary, and each setting or feed's strength that is read.

    `tags[series]` lists the sensors of each, and `usual` its value in the plant file. The first `patterned` of them
    follow daily patterns; the rest, temperature, set-points and the feeds' strengths, hold their last value.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        probes = [probe for probe in plant.probes.values() if probe.role in ("influent", "feed", "setting")]
        self.measures = plant.influent.varying(probe.drives for probe in probes if probe.role == "influent")
        read = [probe.drives for probe in probes if probe.role == "setting" and probe.drives != INFLOW]
        inferred = [f"{name}.setpoint" for name, table in plant.file.controllers.items() if table.infer_setpoint]
        self.running = _learnable_values(plant, read)
        """For each metered machine that starts and stops: the setting for what it delivers while it runs."""
        inferred += self.running.values()
        self.settings = sorted(dict.fromkeys(read + inferred), key=lambda name: not name.endswith(_PATTERNED))
        self._fed = {p.drives: p.drives.rpartition(".")[::2] for p in probes if p.role == "feed"}
        self.series = [INFLOW, *self.measures, *self.settings, *self._fed]
        self.strengths = slice(1, 1 + len(self.measures))
        self.patterned = self.strengths.stop + sum(name.endswith(_PATTERNED) for name in self.settings)
        self.tags = {name: [p.tag for p in probes if p.drives == name and not p.table.lab] for name in self.series}
        usual = {**plant.layout.settings, **plant.influent.usual}
        usual |= {name: plant.feeds[feed].usual[measure] for name, (feed, measure) in self._fed.items()}
        self.paced = {
            f"{name}.flow": feed.pacing
            for name, feed in plant.file.feeds.items()
            if feed.pacing and f"{name}.run" not in plant.network.input_row  # A gate holds the pacing within its flow.
        }
        """The m3 of each flow-paced feed for each m3 of inflow. Its series is its whole flow, as a meter reads it."""
        usual |= {name: usual.get(name, 0.0) + share * plant.file.influent.flow for name, share in self.paced.items()}
        self.usual = np.array([usual[name] for name in self.series])
        driven = set(plant.layout.driven)
        self.controlled = np.array([name in driven or name in self.paced for name in self.series])
        self._controlled_rows = self.controlled.nonzero()[0].tolist()
        self.read_setpoints = [n for n in dict.fromkeys(read) if n.endswith(".setpoint") and n not in driven]
        self.factors = {name: _MEASURED if self.tags[name] else UNMEASURED for name in self.measures}
        self.factors |= {INFLOW: Factor(0.0, 0.0, 3.0), DILUTION: Factor(0.15, 0.0, 3.0, off_by=2.0)}
        self._scaled = dict.fromkeys(plant.kinetics.declared.activities, _ACTIVITY)
        self._scaled |= {
            n: _BY_ENDING[end] for n in plant.layout.settings if (end := n.rpartition(".")[2]) in _BY_ENDING
        }
        self.pumps = [
            f"{name}.flow"
            for name, pump in plant.file.flows.items()
            if pump.to.keys() & plant.units
            and name in plant.copies.tables.get("flows", ())
            and f"{name}.flow" not in {*read, *driven}
        ]
        """The returns and recycles that nothing measures or controls."""
        self.factors |= dict.fromkeys(self.pumps, _PUMP) | self._scaled
        self.factor_row = {name: row for row, name in enumerate(self.factors)}
        self._inlets = [  # each one's tag and series, and whether it is the lab's figure for the influent
            (probe.tag, self.series.index(probe.drives), probe.role == "influent" and probe.table.lab)
            for probe in probes
            if probe.role != "setting"
        ]
        table = np.array(list(self.factors.values())).T.copy()
        self.slow_spread, self.fast_spread, self.fast_hours, off_by, least, most = table
        self.factor_limits = np.log([np.r_[1 / off_by, least], np.r_[off_by, most]])
        """The lowest and highest logarithms, of the slow parts and then the fast ones."""

    def inputs(self, days: Floats, values: Floats, factors: Floats, wet: Floats, usual: Floats | None = None) -> Floats:
        """The network's inputs at local `days`. NaN among the `values` hands a setting to its controller.

        `values` is (times, series, members) and `factors` (times, factors, members), as logarithms. `wet` is the
        inflow's excess over dry weather, which dilutes the influent. Any of the three may have just one member, and
        the last two just one time.

        `usual` (times, measures) is the influent's pattern. COD far above it is a spill: all of it readily
        degradable, with none of the solids or nitrogen that come with sewage.
        """
        members = max(values.shape[2], factors.shape[2])
        usual = np.full((1, len(self.measures)), np.inf) if usual is None else usual
        inputs = self._programs.inputs(len(days), members, values, factors, wet[:, None], usual[:, :, None])
        return self.plant.schedule(days, inputs)

    def hand_to_controllers(self, values: Floats) -> None:
        """Changes `values` (times, series, members), so that whatever can set a series does."""
        for at in self._controlled_rows:
            values[:, at] = np.nan

    def feed_strengths(self, values: Floats) -> dict[str, dict[str, Floats]]:
        """By feed and measure, those of the `values` (series, ...) that are read."""
        found: dict[str, dict[str, Floats]] = {}
        for at, (feed, measure) in enumerate(self._fed.values(), len(self.series) - len(self._fed)):
            found.setdefault(feed, {})[measure] = values[at]
        return found

    def strengths_of(self, values: Floats, factors: Floats, wet: Floats) -> Floats:
        """The influent's measures as each member has them."""
        members = max(values.shape[2], factors.shape[2])
        return self._programs.strengths(max(len(values), len(factors)), members, values, factors, wet[:, None])

    def usual_strengths(self, pattern: Floats, slow: Floats) -> Floats:
        """From the series' pattern (times, series) and the mean slow factors, for `inputs`."""
        usual = np.empty((len(pattern), len(self.measures)))
        pattern, slow = np.ascontiguousarray(pattern, float), np.ascontiguousarray(slow, float)
        scale_pattern(pattern, self.strengths.start, slow, usual)
        return usual

    def fill_strengths(self, readouts: Readouts, read: Floats, values: Floats, factors: Floats, wet: Floats) -> None:
        """Puts the inlets' probes into `read` (times, readouts, members): a live one as it reads, a lab as it is."""
        strengths = None
        for tag, at, lab in self._inlets:
            if (row := readouts.row.get(tag)) is None:
                continue
            if lab:
                strengths = self.strengths_of(values, factors, wet) if strengths is None else strengths
                read[:, row] = strengths[:, at - self.strengths.start]
            else:
                read[:, row] = values[:, at]

    def loads_and_factors(self, factors: list[str]) -> Program:
        """Each measure's load in kg/d, and these `factors` in percent.

        Its arrays are the values, factors and `wet` as for `inputs`, but all with three axes, and then those inputs.
        """
        inputs = [f"input {name}" for name in self.plant.network.input_row]
        loads = [("*", ("*", each, f"input {INFLOW}"), 1e-3) for each in self._strength_formulas().values()]
        return Program([*loads, *(("*", 100.0, _scale(name)) for name in factors)], (*self._names(), inputs))

    @cached_property
    def _programs(self) -> _Programs:
        if self.plant not in _PROGRAMS:
            names, strengths = (*self._names(), [f"usual {name}" for name in self.measures]), self._strength_formulas()
            _PROGRAMS[self.plant] = _Programs(
                Program(self._input_formulas(strengths), names), Program(list(strengths.values()), names)
            )
        return _PROGRAMS[self.plant]

    def _names(self) -> tuple[list[str], ...]:
        """What formulas call the rows of the values, the factors and `wet`."""
        return self.series, [f"factor {name}" for name in self.factors], ["wet"]

    def _strength_formulas(self) -> dict[str, Expression]:
        """Storm water dilutes a measure that no sensor reads."""
        diluted = "*", f"factor {DILUTION}", ("log", ("+", "wet", 1.0))
        return {
            name: ("*", name, _scale(name) if self.tags[name] else ("exp", ("-", f"factor {name}", diluted)))
            for name in self.measures
        }

    def _influent_formulas(self, strengths: dict[str, Expression]) -> list[Expression]:
        substrate = substrate_of(self.plant.kinetics)
        if "cod" not in strengths or substrate is None:
            return self.plant.influent.formulas(strengths)
        spilled = "max", ("-", strengths["cod"], ("*", _SPILL, "usual cod")), 0.0
        feed = self.plant.influent.formulas(strengths | {"cod": ("-", strengths["cod"], spilled)})
        feed[substrate] = plus(feed[substrate], spilled)
        return feed

    def _setting_formula(self, name: str, admitted: Expression, usual: float) -> Expression:
        """A meter reads a whole flow, of which the setting is only the part that follows nothing else."""
        file, owner = self.plant.file, name.removesuffix(".flow")
        if name.endswith(".run"):
            return "min", name, 1.0
        if (pump := file.flows.get(owner)) and f"{owner}.run" not in self.plant.network.input_row:
            air = file.blowers[pump.blower].air if pump.blower else 0.0
            return "-", name, plus(times(pump.ratio, admitted), pump.per_air * air)
        if name in self.paced:
            return "given", ("-", name, times(self.paced[name], admitted)), usual
        return name

    def _input_formulas(self, strengths: dict[str, Expression]) -> list[Expression]:
        """For each of the network's inputs, before anything that follows the clock."""
        plant, network, rows = self.plant, self.plant.network, self.plant.network.input_row
        formulas = plant.inputs()[0, :, 0].tolist()
        formulas[network.feed_rows(INFLUENT)] = self._influent_formulas(strengths)
        formulas[rows[INFLOW]] = inflow = "*", INFLOW, _scale(INFLOW)
        admitted, most = times(inflow, 1 - plant.file.influent.diverted), plant.file.influent.max_flow
        admitted = admitted if most is None else ("min", admitted, most)
        for name in self.settings:
            formulas[rows[name]] = self._setting_formula(name, admitted, formulas[rows[name]])
        for feed, water in plant.feeds.items():
            if read := {measure: name for name, (of, measure) in self._fed.items() if of == feed}:
                formulas[network.feed_rows(feed)] = water.formulas(read)
        for name in self.pumps:
            whole = plus(formulas[rows[name]], times(plant.file.flows[name.removesuffix(".flow")].ratio, admitted))
            formulas[rows[name]] = plus(formulas[rows[name]], times(whole, ("-", _scale(name), 1.0)))
        for name in self._scaled:
            formulas[rows[name]] = times(formulas[rows[name]], _scale(name))
        return list(formulas)
