"""A checked declaration, and the numbers that follow from it."""

import difflib
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from models.arrays import Floats
from models.errors import ModelError
from models.kinetics.declaration import Declaration
from models.kinetics.expressions import Expression, evaluate, folded, names_in, parse, size_of, substitute

if TYPE_CHECKING:
    from models.kinetics.machine_code import MachineCode

MAX_TERMS = 2000
_FAULTS = {"missing": "this key is needed; add it", "extra_forbidden": "unknown key; check its spelling, or remove it"}


def merged(base: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    """Tables joined key by key; where both give a value, `more` wins."""
    result = dict(base)
    for key, value in more.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def _require(place: str, names: Collection[str], known: Collection[str], what: str) -> None:
    for name in sorted(names):
        if name not in known:
            near = [each for each in known if each.lower() == name.lower()] or difflib.get_close_matches(name, known, 1)
            cure = f"did you mean {near[0]}?" if near else f"choose from {', '.join(known)}"
            raise ModelError(f"{place}: {name} is not {what}; {cure}")


class Kinetics:
    """One model with one set of parameter values. Treat it as frozen: `with_values` and `extended` give new ones.

    `components` lists those that are carried through the plant, and every array is in that order. `matrix` is
    (processes, components). `full_matrix` and `composition` (quantities, components) also cover the untracked ones.
    `signals[name]` holds the weight of each component. Raises ModelError, naming the key, on a wrong declaration.
    """

    def __init__(self, name: str, tables: Mapping[str, Any]) -> None:
        self.name = name
        self.tables = tables
        try:
            self.declared = declared = Declaration.model_validate(tables)
        except ValidationError as error:
            first = error.errors()[0]
            fault = _FAULTS.get(first["type"], first["msg"].replace("Input should", "it should"))
            raise ModelError(f"{'.'.join(map(str, first['loc']))}: {fault}") from None
        self.components = tuple(name for name, component in declared.components.items() if component.tracked)
        self.values = {name: parameter.value for name, parameter in declared.parameters.items()}
        self.settles = np.array([declared.components[name].settles for name in self.components])
        self._check_names()
        self._terms: dict[str, Expression] = {}
        inside = [*self.components, *self.values]
        for term, text in declared.terms.items():
            self._terms[term] = self._parse(f"terms.{term}", text, [*inside, *declared.influent.measures])
        self.rates = {
            name: self._parse(f"processes.{name}.rate", process.rate, inside)
            for name, process in declared.processes.items()
        }
        used = set().union(*map(names_in, self.rates.values()))
        self.rate_parameters = tuple(name for name in self.values if name in used)
        self.conserved = tuple(dict.fromkeys(q for component in declared.components.values() for q in component.holds))
        self.composition = self._composition()
        rows = [self._row(name) for name in declared.processes]
        self.full_matrix = np.array(rows).reshape(len(rows), len(declared.components))
        tracked = [component.tracked for component in declared.components.values()]
        self.matrix = np.ascontiguousarray(self.full_matrix[:, tracked])
        self.signals = {name: self._weights(name) for name in declared.signals}
        self._split = {
            name: self._parse(f"influent.split.{name}", text, [*declared.influent.measures, *self.values])
            for name, text in declared.influent.split.items()
        }

    @property
    def oxygen(self) -> int | None:
        """The component that aeration feeds: the one that the signal `do` reads."""
        return int(np.argmax(self.signals["do"])) if "do" in self.signals else None

    @property
    def solids(self) -> Floats:
        """The suspended solids in one unit of each component."""
        return self.signals.get("tss", np.zeros(len(self.components)))

    def code(self, bits: int) -> "MachineCode":
        """The rates, compiled for kernels to call with numbers of so many `bits`."""
        from models.kinetics.machine_code import compile_rates

        entries = tuple(
            (row, column)
            for row, process in enumerate(self.declared.processes.values())
            for column, component in enumerate(self.components)
            if component in process.makes
        )
        return compile_rates(self.components, self.rate_parameters, tuple(self.rates.values()), entries, bits)

    def extended(self, tables: Mapping[str, Any]) -> "Kinetics":
        """This model with more or changed declarations, given as in a file."""
        return Kinetics(self.name, merged(self.tables, tables))

    def with_values(self, values: Mapping[str, float], parameter_set: str | None = None) -> "Kinetics":
        """This model with a named set of values, if any, and then the given ones."""
        if parameter_set is not None:
            _require("parameter_set", [parameter_set], self.declared.sets, f"a parameter set of {self.name}")
            values = {**self.declared.sets[parameter_set].values, **values}
        _require("parameters", values, self.values, f"a parameter of {self.name}")
        return self.extended({"parameters": {name: {"value": value} for name, value in values.items()}})

    def split_influent(self, measures: Mapping[str, Expression]) -> list[Expression]:
        """A formula for each component's concentration, from one for every declared measure. Numbers give numbers."""
        return [folded(formula, measures) for formula in self._splitting]

    @cached_property
    def _splitting(self) -> list[Expression]:
        return [folded(("max", self._split.get(name, 0.0), 0.0), self.values) for name in self.components]

    def _check_names(self) -> None:
        declared = self.declared
        names = [*declared.components, *declared.parameters, *declared.terms, *declared.influent.measures]
        for name in names:
            if names.count(name) > 1:
                raise ModelError(f"{name} is declared twice; give one of the two another name")
        _require("influent.split", declared.influent.split, self.components, "a tracked component")
        _require("calibrate", declared.calibrate, self.values, "a parameter")
        for number, stage in enumerate(declared.stages):
            _require(f"stages.{number}.parameters", stage.parameters, self.values, "a parameter")
            _require(f"stages.{number}.signals", stage.signals, declared.signals, "a signal")
        leading = [name for name, measure in declared.influent.measures.items() if measure.follows is None]
        for name, measure in declared.influent.measures.items():
            _require(f"influent.measures.{name}.follows", [measure.follows or name], leading, "a leading measure")
        for name, group in declared.activities.items():
            _require(f"activities.{name}", group, self.values, "a parameter")
        for name, chosen in declared.sets.items():
            _require(f"sets.{name}.values", chosen.values, self.values, "a parameter")

    def _parse(self, place: str, text: str | float, known: Collection[str]) -> Expression:
        try:
            expression = substitute(parse(text), self._terms)
        except ModelError as error:
            raise ModelError(f"{place}: {error}") from None
        if size_of(expression) > MAX_TERMS:
            raise ModelError(f"{place}: written out, it has more than {MAX_TERMS} terms; simplify it")
        _require(place, names_in(expression), known, "a name that can stand here")
        return expression

    def _number(self, place: str, text: str | float) -> float:
        with np.errstate(all="ignore"):
            number = float(evaluate(self._parse(place, text, self.values), self.values))
        if not np.isfinite(number):
            raise ModelError(f"{place}: {text} is not a finite number; check the parameters in it")
        return number

    def _composition(self) -> Floats:
        composition = np.zeros((len(self.conserved), len(self.declared.components)))
        for column, (name, component) in enumerate(self.declared.components.items()):
            for quantity, text in component.holds.items():
                composition[self.conserved.index(quantity), column] = self._number(f"components.{name}.holds", text)
        return composition

    def _row(self, process: str) -> Floats:
        place, makes = f"processes.{process}.makes", self.declared.processes[process].makes
        _require(place, makes, self.declared.components, "a component")
        texts = [makes.get(name, 0.0) for name in self.declared.components]
        unknown = [column for column, text in enumerate(texts) if text == "?"]
        row = np.array([0.0 if text in ("?", 0.0) else self._number(place, text) for text in texts])
        if unknown:
            row[unknown], _, rank, _ = np.linalg.lstsq(self.composition[:, unknown], -self.composition @ row)
            if rank < len(unknown):
                raise ModelError(f"{place}: conservation cannot settle every ?; give one of them a value")
        for quantity, gain in zip(self.conserved, self.composition @ row, strict=True):
            if abs(gain) > 1e-9 * np.abs(row).max():
                raise ModelError(f"{place}: it gains {gain:.3g} of {quantity}; put a ? on the component that closes it")
        return row

    def _weights(self, signal: str) -> Floats:
        place = f"signals.{signal}.sum"
        expression = self._parse(place, self.declared.signals[signal].sum, [*self.components, *self.values])
        count = len(self.components)
        trial = np.arange(2.0, count + 2)
        columns = dict(zip(self.components, np.column_stack([np.eye(count), trial]), strict=True))
        with np.errstate(all="ignore"):
            values = np.broadcast_to(evaluate(expression, self.values | columns), count + 1)
            if not np.isfinite(values).all() or not np.isclose(values[:-1] @ trial, values[-1]):
                raise ModelError(f"{place}: a signal must be a weighted sum of components")
        return np.array(values[:-1])
