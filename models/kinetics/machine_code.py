"""Declared rates, compiled straight from their trees to functions on lanes.

Kernels get the functions by address, so one cached kernel serves every model, and a new model is ready in a fraction
of a second.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import binding, ir

from models.kinetics.expressions import Expression, derivative, guarded, plus, times
from models.lanes import EMIT, emit_constant, emit_row, emit_spread, vector_of


@dataclass(frozen=True)
class MachineCode:
    """Addresses for `models.lanes.call(address, c, row, p, row, kinetics.matrix, out, row)`.

    `c` has a row for each component and `p` one for each of `rate_parameters`; `out` must not overlap them. Negative
    concentrations count as zero. `react` sets `out` to each component's net production a day. `slopes` sets it to the
    derivative of that production by the component itself, which tells how stiff the reactions are.
    """

    react: int
    slopes: int
    owner: Any  # The code lives as long as this does.


@cache
def compile_rates(
    components: tuple[str, ...],
    parameters: tuple[str, ...],
    rates: tuple[Expression, ...],
    entries: tuple[tuple[int, int], ...],
    bits: int,
) -> MachineCode:
    """`entries` lists the (process, component) places of the matrix that can be other than zero.

    All four arrays hold numbers of so many `bits`.
    """
    safe = [guarded(rate) for rate in rates]
    production: list[Expression] = [0.0] * len(components)
    slopes = production.copy()
    for process, column in entries:
        coefficient = ("matrix", process * len(components) + column)
        production[column] = plus(production[column], times(coefficient, safe[process]))
        slopes[column] = plus(slopes[column], times(coefficient, derivative(safe[process], components[column])))

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=binding.get_host_cpu_name(), features=binding.get_host_cpu_features().flatten(), opt=2, jit=True
    )
    module = ir.Module()
    module.triple = binding.get_process_triple()
    vector = vector_of(bits)
    kind = ir.FunctionType(ir.VoidType(), [vector.element.as_pointer()] * 4)
    _define(ir.Function(module, kind, "react"), vector, components, parameters, production)
    _define(ir.Function(module, kind, "slopes"), vector, components, parameters, slopes)
    owner = binding.create_mcjit_compiler(binding.parse_assembly(str(module), binding.create_context()), machine)
    owner.finalize_object()
    return MachineCode(owner.get_function_address("react"), owner.get_function_address("slopes"), owner)


def _define(
    function: Any, vector: Any, components: Sequence[str], parameters: Sequence[str], outputs: list[Expression]
) -> None:
    builder = ir.IRBuilder(function.append_basic_block())
    concentrations, values, matrix, out = function.args
    index = ir.IntType(64)
    emitted: dict[Expression, Any] = {}

    def emit(expression: Expression) -> Any:
        if expression not in emitted:
            emitted[expression] = emit_new(expression)
        return emitted[expression]

    def emit_new(expression: Expression) -> Any:
        if isinstance(expression, float):
            return emit_constant(vector, expression)
        if isinstance(expression, str):
            if expression in parameters:
                return builder.load(emit_row(builder, vector, values, index(parameters.index(expression))), align=4)
            held = builder.load(emit_row(builder, vector, concentrations, index(components.index(expression))), align=4)
            return EMIT["max"](builder, held, emit_constant(vector, 0))
        if expression[0] == "matrix":
            return emit_spread(builder, builder.load(builder.gep(matrix, [index(expression[1])])), vector.count)
        return EMIT[expression[0]](builder, *map(emit, expression[1:]))

    for row, output in enumerate(outputs):
        builder.store(emit(output), emit_row(builder, vector, out, index(row)), align=4)
    builder.ret_void()
