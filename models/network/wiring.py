"""A layout turned into the tables that the kernels walk.

Kernels keep all that they know of a block of members in one vector of rows: states, inputs, and what follows from
the two (controller outputs, flows, the water at clarifiers and sinks). The tables hold row numbers into it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from models.arrays import Floats, Ints
from models.errors import ModelError
from models.kinetics import Kinetics
from models.network.layout import (
    INFLOW,
    ONE,
    TEMPERATURE,
    Blend,
    Clarifier,
    Controller,
    Formula,
    Layout,
    Switch,
    Tank,
    Threshold,
)

Sum = Mapping[int, float]
"""A weighted sum of rows."""
DRAINING_RATE = 500.0
"""A day: the fastest that formulas may draw a level towards a weir or a floor. It is about three minutes' lag."""
OPERATIONS = ("min", "max", "times", "over", "log")


def _record(whole: str, real: str = "") -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()])


# `first` and `last` bound a run of links, or of terms, which `middle` splits in two. A row of -1 is none.
_SIZE = _record(
    "components states mixed ramped inputs oxygen temperature warmth elapsed flows react slopes logic",
    "rates_at stated_at stiffness",
)
_TERM = _record("row", "weight")
_LINK = _record("source first last")
_TANK = _record(
    "row first last parameters air transfer pace size aerated level drawn",
    "volume kla_per_air saturation elasticity crowding",
)
_SPAN = _record("first last")
_SINK = _record("row first last")
_PARAMETER = _record("activity", "value theta")
_CLARIFIER = _record(
    "row first last feed over under drawn layers feed_layer fines speed size capture arriving brought",
    "area depth velocity max_velocity hindered flocculant unsettleable threshold",
)
_CONTROLLER = _record("row first last setpoint given output high gate", "gain integral_time tracking_time low lag")
_FORMULA = _record("row first middle last operation given")
_LAG = _record("row first last", "time")
_SWITCH = _record("row output first middle last witness", "start stop least_off least_on most_off most_on full")


class Tables(NamedTuple):
    """`staged` are the runs of rows that go through the stages of a step. The first `size.mixed` are the tanks'."""

    size: Any
    staged: Any
    terms: Any
    links: Any
    tanks: Any
    clarifiers: Any
    controllers: Any
    formulas: Any
    sampled: Any
    lags: Any
    switches: Any
    sinks: Any
    parameters: Any
    matrix: Floats
    solids: Floats
    settles: Ints


class Readout(NamedTuple):
    """Weighted sums of rows: number `i` has the terms from `bounds[i]` up to `bounds[i + 1]`."""

    bounds: Ints
    terms: Any


def readout(sums: Iterable[Sum]) -> Readout:
    listed = [list(each.items()) for each in sums]
    bounds = np.cumsum([0, *map(len, listed)], dtype=np.int64)
    return Readout(bounds, np.array([term for each in listed for term in each], _TERM))


def _table(kind: np.dtype[Any], records: Sequence[Mapping[str, Any]]) -> Any:
    return np.array([tuple(record[name] for name in kind.names or ()) for record in records], kind)


def _in_single_precision(table: Any) -> Any:
    if not table.dtype.names:
        return table.astype(np.float32) if table.dtype == float else table
    kind = [(name, np.float32 if table.dtype[name].kind == "f" else np.int64) for name in table.dtype.names]
    with np.errstate(over="ignore"):
        return table.astype(np.dtype(kind, align=True))


def in_order(formulas: Iterable[Formula]) -> list[Formula]:
    """Each after those that it uses. Raises ModelError."""
    named = {each.name: each for each in formulas}
    uses = {name: [used for used in (*each.left, *each.right) if used in named] for name, each in named.items()}
    try:
        return [named[name] for name in TopologicalSorter(uses).static_order()]
    except CycleError as error:
        raise ModelError(f"the flow {error.args[1][0]} depends on itself") from None


class Wiring:
    """`states` and `inputs` name rows, as `tank1.S_NH`. The first `ramped` inputs vary within an interval."""

    def __init__(self, kinetics: Kinetics, layout: Layout) -> None:
        self.kinetics, self.layout = kinetics, layout
        self.vessels = (*layout.tanks, *layout.stores)
        self.states = self._state_names()
        fed = [f"{feed}.{component}" for feed in layout.feeds for component in kinetics.components]
        self.inputs = [*fed, INFLOW, *(name for name in layout.settings if name != INFLOW)]
        self.ramped = len(fed) + 1
        self.rows = len(self.states) + len(self.inputs)
        self.state_row = {name: row for row, name in enumerate(self.states)}
        self._given = {name: row for row, name in enumerate(self.inputs, len(self.states))}
        self.applied = self._given | {controller.drives: self._take(1) for controller in layout.controllers}
        self._one = self._take(3)  # the number 1, then the temperature's effects on transfer and on saturation
        self.applied |= {ONE: self._one} | {name: self.state_row[name] for name in self._followed()}
        self.applied |= {formula.name: self._take(1) for formula in layout.formulas}
        self.applied |= {f"{switch.name}.on": self._take(1) for switch in layout.switches}
        units = [tank.name for tank in self.vessels] + [unit.name for unit in layout.clarifiers]
        sinks = [name for name in dict.fromkeys(link.target for link in layout.links) if name not in units]
        self.ports = self._ports(sinks)
        self.links = sorted(layout.links, key=lambda link: [*units, *sinks].index(link.target))
        self._flows = self._take(len(self.links))
        self._terms: list[tuple[int, float]] = []
        self._parameters: list[Mapping[str, float]] = []
        self.tables = self._tables(sinks)

    @cached_property
    def quick_tables(self) -> Tables:
        """For a quick run: in single precision, and with only the bottom solids of the layers in the stages."""
        tables, edges, code = Tables._make(map(_in_single_precision, self.tables)), [0], self.kinetics.code(32)
        dissolved = int(np.count_nonzero(~self.kinetics.settles))
        layered = tables.clarifiers[tables.clarifiers["layers"] > 0]
        for unit in layered:
            top, layers = unit["row"], unit["layers"]
            edges += [top, top + layers - 1, top + layers, top + (1 + dissolved) * layers]
        tables.size["react"], tables.size["slopes"] = code.react, code.slopes
        edges += [len(self.states), *(row + end for row in layered["brought"] for end in (0, 1))]
        return tables._replace(staged=np.array(edges, np.int64).view(_SPAN))

    def signal(self, port: str, signal: str) -> Sum:
        return self.weighted(port, self.kinetics.signals[signal])

    def weighted(self, port: str, weights: Floats) -> Sum:
        return {self.ports[port] + int(place): float(weights[place]) for place in np.flatnonzero(weights)}

    def setting(self, name: str) -> Sum:
        """As it acts: a controller's output where one drives it. Any other quantity can be read so, too."""
        return {self.applied[name]: 1.0}

    def blend(self, blend: Blend) -> Sum:
        return {self.applied[name]: weight for name, weight in blend.items()}

    def flow(self, target: str, source: str | None = None) -> Sum:
        """All the flow into a unit or sink, or only that from one port."""
        chosen = [at for at, link in enumerate(self.links) if link.target == target and source in (None, link.source)]
        return {self._flows + at: 1.0 for at in chosen}

    def _take(self, count: int) -> int:
        self.rows += count
        return self.rows - count

    def _state_names(self) -> list[str]:
        components = self.kinetics.components
        solubles = [name for name, settles in zip(components, self.kinetics.settles, strict=True) if not settles]
        names = [f"{tank.name}.{component}" for tank in self.vessels for component in components]
        for unit in self.layout.clarifiers:
            names += [f"{unit.name}.{held}.{at + 1}" for held in ("solids", *solubles) for at in range(unit.layers)]
        names += self._followed()
        names += [f"{each.name}.{part}" for each in self.layout.controllers for part in ("integral", "seen")]
        return names + [f"{each.name}.{part}" for each in self.layout.switches for part in ("running", "since")]

    def _followed(self) -> list[str]:
        """The states that are quantities too."""
        return [f"{tank.name}.level" for tank in self.vessels if tank.area] + [lag.name for lag in self.layout.lags]

    def _row_of(self, quantity: str | None) -> int:
        return self.applied[quantity] if quantity else -1

    def _ports(self, sinks: list[str]) -> dict[str, int]:
        first = self.kinetics.components[0]
        ports = {tank.name: self.state_row[f"{tank.name}.{first}"] for tank in self.vessels}
        ports |= {feed: self._given[f"{feed}.{first}"] for feed in self.layout.feeds}
        sides = [f"{unit.name}.{side}" for unit in self.layout.clarifiers for side in ("feed", "over", "under")]
        return ports | {name: self._take(len(self.kinetics.components)) for name in [*sides, *sinks]}

    def _summed(self, terms: Sum) -> dict[str, int]:
        self._terms += terms.items()
        return {"first": len(self._terms) - len(terms), "last": len(self._terms)}

    def _two_sums(self, left: Sum, right: Sum) -> dict[str, int]:
        first = self._summed(left)
        return {"first": first["first"], "middle": first["last"], "last": self._summed(right)["last"]}

    def _drawn_from(self, port: str) -> int:
        """One more flow, after those of the links, which sums all that leaves by this port."""
        leaving = {self._flows + at: 1.0 for at, link in enumerate(self.links) if link.source == port}
        self._drawn.append(self._summed(leaving))
        return len(self.links) + len(self._drawn) - 1

    def _inlets(self, target: str) -> dict[str, int]:
        places = [at for at, link in enumerate(self.links) if link.target == target]
        return {"first": places[0], "last": places[-1] + 1} if places else {"first": 0, "last": 0}

    def _tank(self, tank: Tank) -> dict[str, Any]:
        if tank.parameters not in self._parameters:
            self._parameters.append(tank.parameters)
        own = self._parameters.index(tank.parameters) * len(self.kinetics.rate_parameters)
        level = self.state_row[f"{tank.name}.level"] if tank.area else -1
        return vars(tank) | self._inlets(tank.name) | {
            "row": self.ports[tank.name],
            "pace": self._take(1),
            "parameters": -1 if tank in self.layout.stores else own,
            "volume": tank.area or tank.volume,
            "size": level if tank.area else self._row_of(tank.size),
            "aerated": self._row_of(tank.aerated),
            "level": level,
            "drawn": self._drawn_from(tank.name) if tank.area else -1,
            "air": self.applied[tank.air] if tank.air and self.kinetics.oxygen is not None else -1,
            "crowding": (1 - tank.elasticity) / (self.layout.settings.get(tank.air or "") or np.inf),
            "transfer": self.applied[tank.transfer] if tank.transfer else self._one,
        }  # fmt: skip

    def _clarifier(self, unit: Clarifier) -> dict[str, Any]:
        sides = {side: self.ports[f"{unit.name}.{side}"] for side in ("feed", "over", "under")}
        return vars(unit) | asdict(unit.settling) | self._inlets(unit.name) | sides | {
            "row": self.state_row.get(f"{unit.name}.solids.1", 0),
            "drawn": self._drawn_from(f"{unit.name}.under"),
            "size": self._row_of(unit.size),
            "arriving": self._take(1),
            "brought": self._take(1),
            "capture": self._row_of(unit.capture),
            "fines": self.applied[unit.fines],
            "speed": self.applied[unit.speed],
        }  # fmt: skip

    def _controller(self, each: Controller) -> dict[str, Any]:
        return vars(each) | self._summed(self.signal(each.tank, each.signal)) | {
            "row": self.state_row[f"{each.name}.integral"],
            "setpoint": self.applied[each.setpoint],
            "given": self._given[each.drives],
            "output": self.applied[each.drives],
            "high": self.applied[each.high],
            "gate": self._row_of(each.gate),
        }  # fmt: skip

    def _formula(self, each: Formula) -> dict[str, Any]:
        return self._two_sums(self.blend(each.left), self.blend(each.right)) | {
            "row": self.applied[each.name],
            "operation": OPERATIONS.index(each.operation),
            "given": self._given.get(each.name, -1),
        }

    def _switch(self, each: Switch) -> dict[str, Any]:
        """Each threshold's sum and value are signed so that the sum rises to pass it."""

        def signed(passed: Threshold) -> tuple[Sum, float]:
            tank, signal, sign = passed.tank, passed.signal, 1.0 if passed.rising else -1.0
            seen = self.setting(f"{tank}.level") if signal == "level" else self.signal(tank, signal)
            return {row: sign * weight for row, weight in seen.items()}, sign * passed.value

        (starting, start), (stopping, stop) = signed(each.start), signed(each.stop)
        times = zip(("least_off", "least_on", "most_off", "most_on"), (*each.least, *each.most), strict=True)
        return self._two_sums(starting, stopping) | dict(times) | {
            "row": self.state_row[f"{each.name}.running"],
            "output": self.applied[f"{each.name}.on"],
            "witness": self._given[each.witness] if each.witness else -1,
            "start": start,
            "stop": stop,
            "full": each.full,
        }  # fmt: skip

    def _control_stiffness(self) -> float:
        rates = [0.0, *(1 / lag.time for lag in self.layout.lags)]
        rates += [DRAINING_RATE for tank in self.vessels if tank.area]
        for each in self.layout.controllers:
            pulls = [tank.kla_per_air * tank.saturation for tank in self.layout.tanks if tank.air == each.drives]
            rates.append(1 / each.tracking_time + (each.lag and 1 / each.lag) + abs(each.gain) * max(pulls, default=0))
        return max(rates)

    def _tables(self, sinks: list[str]) -> Tables:
        kinetics, layout, code = self.kinetics, self.layout, self.kinetics.code(64)
        self._drawn: list[dict[str, int]] = []
        self._take(len(layout.clarifiers) + sum(tank.area > 0 for tank in self.vessels))
        clarifiers = [self._clarifier(unit) for unit in layout.clarifiers]
        tanks = [self._tank(tank) for tank in self.vessels]
        links = [{"source": self.ports[link.source]} | self._summed(self.blend(link.flow)) for link in self.links]
        links += [{"source": 0} | drawn for drawn in self._drawn]
        formulas = in_order(layout.formulas)
        live, sampled = ([self._formula(each) for each in formulas if each.sampled is held] for held in (False, True))
        lags = [vars(lag) | {"row": self.applied[lag.name]} | self._summed(self.blend(lag.of)) for lag in layout.lags]
        switches = [self._switch(each) for each in layout.switches]
        controllers = [self._controller(each) for each in layout.controllers]
        groups = kinetics.declared.activities
        activity = {name: self.applied[group] for group in groups if group in self.applied for name in groups[group]}
        parameters = [
            (
                activity.get(name, self._one),
                own.get(name, kinetics.values[name]),
                kinetics.declared.parameters[name].theta,
            )
            for own in self._parameters
            for name in kinetics.rate_parameters
        ]
        size = {
            "components": len(kinetics.components),
            "states": len(self.states),
            "mixed": len(self.vessels) * len(kinetics.components),
            "ramped": self.ramped,
            "inputs": len(self.inputs),
            "oxygen": -1 if kinetics.oxygen is None else kinetics.oxygen,
            "temperature": self.applied[TEMPERATURE],
            "warmth": self._one + 1,
            "elapsed": self._take(1),
            "flows": self._flows,
            "react": code.react,
            "slopes": code.slopes,
            "logic": bool(formulas or lags or switches),
            "rates_at": kinetics.declared.temperature,
            "stated_at": layout.settings[TEMPERATURE],
            "stiffness": self._control_stiffness(),
        }
        return Tables(
            _table(_SIZE, [size]),
            np.array([(0, len(self.states))], _SPAN),
            np.array(self._terms, _TERM),
            _table(_LINK, links),
            _table(_TANK, tanks),
            _table(_CLARIFIER, clarifiers),
            _table(_CONTROLLER, controllers),
            _table(_FORMULA, live),
            _table(_FORMULA, sampled),
            _table(_LAG, lags),
            _table(_SWITCH, switches),
            _table(_SINK, [{"row": self.ports[name]} | self._inlets(name) for name in sinks]),
            np.array(parameters, _PARAMETER),
            kinetics.matrix,
            kinetics.solids,
            kinetics.settles.astype(np.int64),
        )
