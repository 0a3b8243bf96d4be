"""Streams as operators know them (COD or BOD, ammonium, solids), turned into the kinetics' components."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from models.arrays import Floats
from models.driving.program import Program
from models.kinetics import Kinetics
from models.kinetics.expressions import Expression, folded, times
from twin.plant.base import PlaceError, require
from twin.plant.doses import components_of
from twin.plant.phosphorus import is_added
from twin.plant.process_tables import Feed, Inlet
from twin.plant.units import kind_of_signal, quantity

_AMMONIUM_IN_TKN = 2 / 3  # share, as in raw sewage: taken where only Kjeldahl nitrogen is known
_MOST_GRAMS = 10**7  # g/m3: more than any pure chemical, so a larger figure is a slip


class Water:
    """`usual` holds every measure that the kinetics declare. Raises PlaceError below `place`."""

    def __init__(
        self, place: str, table: Inlet, kinetics: Kinetics, cod_per_bod5: float, *, dose: bool = False
    ) -> None:
        self._kinetics = kinetics
        self._declared = declared = kinetics.declared.influent.measures
        self._leaders = {name: measure.follows for name, measure in declared.items() if measure.follows}
        self._stand_ins = {"bod5": ("cod", cod_per_bod5), "cod": ("bod5", 1 / cod_per_bod5), "tkn": ("nh4", 1.0)}
        if "tp" in kinetics.signals and "tp" not in declared:
            self._stand_ins["tp"] = "po4", 1.0
        self._phosphate_gain = 1.0
        self._programs: dict[tuple[str, ...], Program] = {}
        self.known = [*declared, *(name for name, (of, _) in self._stand_ins.items() if of in declared)]
        given, self._components = {}, {}
        for key, text in (table.model_extra or {}).items():
            require(
                f"{place}.{key}", key, [*self.known, *kinetics.components, *type(table).model_fields], "a known key"
            )
            try:
                given[key] = quantity(text, kind_of_signal(key), key)
            except ValueError as error:
                raise PlaceError(f"{place}.{key}", str(error)) from None
            if not 0 <= given[key] <= _MOST_GRAMS:
                raise PlaceError(f"{place}.{key}", f"a concentration must be between 0 and {_MOST_GRAMS:,} g/m3")
            if key not in self.known:
                self._components[kinetics.components.index(key)] = given.pop(key)
        total_p = given.pop("tp", None) if "tp" in self._stand_ins else None
        self.usual = self._completed(place, given, dose)
        self.states_phosphorus = total_p is not None or "po4" in given
        if "tp" in self.known and "tp" in self._stand_ins:
            self._fit_phosphorus(place, total_p, "po4" in given)
        if isinstance(table, Feed):
            for name, amount in components_of(place, table, kinetics, cod_per_bod5).items():
                row = kinetics.components.index(name)
                self._components[row] = self._components.get(row, 0.0) + amount
        if "nh4" in declared and self.usual["nh4"]:
            self._stand_ins["tkn"] = "nh4", self.usual["nh4"] / (self.usual["nh4"] + self.usual.get("organic_n", 0))

    def measure_for(self, signal: str) -> tuple[str, float]:
        """The measure that a sensor of this signal tells of, and how much of it one unit read is."""
        return (signal, 1.0) if signal in self._declared else self._stand_ins[signal]

    def varying(self, measured: Iterable[str]) -> list[str]:
        """The measures that change by themselves: the leading ones, and any that a sensor reads."""
        leading = [name for name, measure in self._declared.items() if measure.typical is None]
        added = ["po4"] if "po4" in self._declared and is_added(self._kinetics) else []
        return list(dict.fromkeys([*leading, *added, *measured]))

    def formulas(self, measures: Mapping[str, Expression]) -> list[Expression]:
        """For each component, from those for some measures. The rest follow their leader, or stay usual."""
        values: dict[str, Expression] = {**self.usual, **measures}
        for name, leader in self._leaders.items():
            if name not in measures and leader in measures and self.usual[leader]:
                values[name] = times(measures[leader], self.usual[name] / self.usual[leader])
        if self._phosphate_gain != 1:
            values["po4"] = folded(("*", values["po4"], self._phosphate_gain), {})
        split = self._kinetics.split_influent(values)
        for row, concentration in self._components.items():
            split[row] = folded(("+", split[row], concentration), {})
        return split

    def components(self, measures: Mapping[str, Any]) -> Floats:
        """(components, ...) for some measures, as numbers or as arrays of one shape."""
        if not measures:
            return self._as_usual.copy()
        given = np.array(list(measures.values()), float)
        made = self.program(tuple(measures))(1, given[0].size, given.reshape(1, len(measures), -1))
        return made.reshape(-1, *given.shape[1:])

    def program(self, measures: tuple[str, ...]) -> Program:
        """It gives the components, from an array with a row for each of these `measures`."""
        if measures not in self._programs:
            self._programs[measures] = Program(self.formulas({name: name for name in measures}), [measures])
        return self._programs[measures]

    @cached_property
    def _as_usual(self) -> Floats:
        return np.array(self.formulas({}), float)

    def _fit_phosphorus(self, place: str, total: float | None, has_phosphate: bool) -> None:
        """Whatever of the `total` the organic solids do not hold counts as phosphate, which it soon becomes."""
        bound = float(self._kinetics.signals["tp"] @ np.array(self.formulas({"po4": 0.0})))
        if total is None:
            total = self.usual["po4"] + bound
        elif has_phosphate and total < self.usual["po4"]:
            raise PlaceError(f"{place}.tp", "total phosphorus includes the phosphate, so it cannot be less")
        elif total < bound:
            raise PlaceError(
                f"{place}.tp",
                f"the solids of this much COD already hold {bound:.2g} g/m3 of phosphorus; check both figures, "
                "or lower kinetics.parameters.i_P_XS and i_P_XI",
            )
        elif has_phosphate and self.usual["po4"]:
            self._phosphate_gain = (total - bound) / self.usual["po4"]
        else:
            self.usual["po4"] = total - bound
        if total:
            self._stand_ins["tp"] = "po4", self.usual["po4"] / total or 1.0

    def _completed(self, place: str, given: dict[str, float], dose: bool) -> dict[str, float]:
        for name, (meant, factor) in self._stand_ins.items():
            if name in given and name not in self._declared and meant not in given:
                given[meant] = given[name] * (_AMMONIUM_IN_TKN if name == "tkn" else factor)
        if "tkn" in given and "organic_n" not in given:
            if given["tkn"] < given["nh4"]:
                raise PlaceError(f"{place}.tkn", "Kjeldahl nitrogen includes the ammonium, so it cannot be less")
            given["organic_n"] = given["tkn"] - given["nh4"]
        usual = {}
        for name, measure in sorted(self._declared.items(), key=lambda item: item[1].follows is not None):
            if name in given:
                usual[name] = given[name]
            elif measure.typical is not None:
                usual[name] = measure.typical * (usual[measure.follows] if measure.follows else 1.0)
            elif dose:
                usual[name] = 0.0
            else:
                raise PlaceError(f"{place}.{name}", f"{self._kinetics.name} needs it; give its usual value in g/m3")
        return usual
