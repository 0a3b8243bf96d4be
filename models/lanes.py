"""Numbers that compiled code treats as one: several ensemble members, or eight cells of a grid.

numba's own vectoriser gives up on loops over several arrays that might overlap. A value of this type is one SIMD
vector by construction, so a kernel reads as if it were written for a single member. It holds eight numbers of double
precision, or sixteen of single precision, as does each row of the contiguous array that it is loaded from. All but
`aligned`, `vector_of` and the `emit_` functions work only inside kernels.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from models.arrays import Floats

WIDTH = 8
"""In double precision. A row has as many bytes in single precision."""
Lanes: TypeAlias = Any

_ROW_BYTES = 8 * WIDTH
_FUSE = ("contract",)


def vector_of(bits: int) -> Any:
    return ir.VectorType(ir.DoubleType() if bits == 64 else ir.FloatType(), 8 * _ROW_BYTES // bits)


def aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, where rows load fastest."""
    size = math.prod(shape)
    room = np.zeros(size + WIDTH)
    skip = -room.ctypes.data % _ROW_BYTES // 8
    return room[skip : skip + size].reshape(shape)


def emit_constant(vector: Any, value: float) -> Any:
    return ir.Constant(vector, [float(value)] * vector.count)


def emit_spread(builder: Any, number: Any, count: int) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(number.type, count), None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), count), None))


def emit_row(builder: Any, vector: Any, numbers: Any, row: Any) -> Any:
    """The address of one row."""
    return builder.gep(builder.bitcast(numbers, vector.as_pointer()), [row])


def _bits(vector: Any) -> int:
    return 64 if vector.element == ir.DoubleType() else 32


def _emit_call(builder: Any, name: str, vector: Any, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    name = f"llvm.{name}.v{vector.count}f{_bits(vector)}{'.p0' * name.startswith('masked')}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _emit_builtin(name: str) -> Callable[..., Any]:
    return lambda builder, *values: _emit_call(builder, name, values[0].type, values[0].type, *values)


def _emit_exp(builder: Any, x: Any) -> Any:
    """e^x = 2^n e^r with |r| <= ln(2)/2, and e^r from its series, free of library calls.

    It is within 1e-8 in double precision, and 1e-5 in single.
    """
    vector, bits = x.type, _bits(x.type)
    most, digits, bias, orders = (700, 52, 1023, 8) if bits == 64 else (60, 23, 127, 6)
    constant, integers = partial(emit_constant, vector), ir.VectorType(ir.IntType(bits), vector.count)
    x = EMIT["min"](builder, EMIT["max"](builder, x, constant(-most)), constant(most))
    # Adding this rounds to a whole number and leaves that number, with the exponent's bias, in the low bits.
    rounder = constant(1.5 * 2**digits + bias)
    shifted = builder.fadd(builder.fmul(x, constant(1 / math.log(2))), rounder)
    whole = builder.fsub(shifted, rounder)
    rest = EMIT["-"](builder, x, EMIT["*"](builder, whole, constant(math.log(2))))
    terms = [constant(1 / math.factorial(order)) for order in range(orders)]
    while len(terms) > 1:  # Estrin's scheme, whose products do not wait for each other
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd = terms[len(terms) // 2 * 2 :]
        terms = [*(EMIT["+"](builder, a, EMIT["*"](builder, b, rest)) for a, b in pairs), *odd]
        rest = EMIT["*"](builder, rest, rest)
    power = builder.shl(builder.bitcast(shifted, integers), ir.Constant(integers, [digits] * vector.count))
    return builder.fmul(terms[0], builder.bitcast(power, vector))


# `min` and `max` pass on a NaN in their first argument. `above(a, b, yes, no)` is `yes` where a > b.
EMIT: dict[str, Callable[..., Any]] = {
    "+": lambda builder, a, b: builder.fadd(a, b, flags=_FUSE),
    "-": lambda builder, a, b: builder.fsub(a, b, flags=_FUSE),
    "*": lambda builder, a, b: builder.fmul(a, b, flags=_FUSE),
    "/": lambda builder, a, b: builder.fdiv(a, b),
    "**": _emit_builtin("pow"),
    "abs": _emit_builtin("fabs"),
    "sqrt": _emit_builtin("sqrt"),
    "log": _emit_builtin("log"),
    "exp": _emit_exp,
    "min": lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a),
    "max": lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a),
    "above": lambda builder, a, b, yes, no: builder.select(builder.fcmp_ordered(">", a, b), yes, no),
    "given": lambda builder, a, otherwise: builder.select(builder.fcmp_ordered("ord", a, a), a, otherwise),
}


class LanesType(types.Type):  # type: ignore[misc]
    """numba's name for a value of lanes, each a `number`."""

    def __init__(self, number: Any) -> None:
        super().__init__(f"Lanes{number.bitwidth}")
        self.number = number


_LANES = {number: LanesType(number) for number in (types.float64, types.float32)}
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, vector_of(kind.number.bitwidth)))


def _lower(emit: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of an operation on lanes or plain numbers, in the precision of the lanes among them."""
    named = (kind if isinstance(kind, LanesType) else _LANES.get(getattr(kind, "dtype", None)) for kind in kinds)
    lanes = next(filter(None, named), _LANES[types.float64])
    count = vector_of(lanes.number.bitwidth).count

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value if kind == lanes else emit_spread(builder, context.cast(builder, value, kind, lanes.number), count)
            for value, kind in zip(values, signature.args, strict=True)
            if not isinstance(kind, types.Array)
        ]
        return emit(builder, *vectors)

    return lanes(*kinds), generate


def _unary(name: str) -> Any:
    return intrinsic(lambda typing, a: _lower(EMIT[name], a))


def _binary(name: str) -> Any:
    return intrinsic(lambda typing, a, b: _lower(EMIT[name], a, b))


def _overload(operation: Any, name: str) -> None:
    lowered = _binary(name)

    def choose(a: Any, b: Any) -> Any:
        return (lambda a, b: lowered(a, b)) if isinstance(a, LanesType) or isinstance(b, LanesType) else None

    overload(operation, jit_options={"_nrt": False}, strict=False)(choose)


for _name, _operations in {
    "+": (operator.add, operator.iadd),
    "-": (operator.sub, operator.isub),
    "*": (operator.mul, operator.imul),
    "/": (operator.truediv, operator.itruediv),
    "**": (operator.pow,),
}.items():
    for _operation in _operations:
        _overload(_operation, _name)

spread: Any = intrinsic(lambda typing, a: _lower(lambda builder, value: value, a))
alike: Any = intrinsic(lambda typing, array, a: _lower(lambda builder, value: value, array, a))  # `spread`, as its rows
above: Any = intrinsic(lambda typing, a, b, yes, no: _lower(EMIT["above"], a, b, yes, no))
absolute, sqrt, exp, log = _unary("abs"), _unary("sqrt"), _unary("exp"), _unary("log")
smaller, larger = _binary("min"), _binary("max")
given = _binary("given")  # The first argument, or the second where that is NaN.


def _address(context: Any, builder: Any, array_kind: Any, array: Any, row_kind: Any, row: Any) -> Any:
    numbers, vector = context.make_array(array_kind)(context, builder, array).data, vector_of(array_kind.dtype.bitwidth)
    return emit_row(builder, vector, numbers, context.cast(builder, row, row_kind, types.int64))


def _load(typing: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], row, values[1]), align=4)

    return _LANES[array.dtype](array, row), generate


def _store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values[0], row, values[1]), align=4)

    return types.void(array, row, _LANES[array.dtype]), generate


def _width(typing: Any, array: Any) -> Any:
    return types.int64(array), lambda *_: ir.IntType(64)(vector_of(array.dtype.bitwidth).count)


def _emit_part(context: Any, builder: Any, array_kind: Any, values: Any, lanes: int) -> tuple[Any, Any, Any]:
    """For (array, first, count): the address of the first number, that of the last, and a mask of so many lanes."""
    first = builder.gep(context.make_array(array_kind)(context, builder, values[0]).data, [values[1]])
    places = ir.Constant(ir.VectorType(ir.IntType(64), lanes), list(range(lanes)))
    mask = builder.icmp_signed("<", places, emit_spread(builder, values[2], lanes))
    whole = builder.bitcast(first, ir.VectorType(ir.DoubleType(), lanes).as_pointer())
    return whole, builder.gep(first, [builder.sub(values[2], ir.IntType(64)(1))]), mask


def _gather(typing: Any, array: Any, first: Any, count: Any, like: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = vector_of(like.dtype.bitwidth)
        address, last, mask = _emit_part(context, builder, array, values, vector.count)
        rest = emit_spread(builder, builder.load(last), vector.count)
        read = _emit_call(builder, "masked.load", rest.type, rest.type, address, ir.IntType(32)(8), mask, rest)
        return read if read.type == vector else builder.fptrunc(read, vector)

    return _LANES[like.dtype](array, types.int64, types.int64, like), generate


def _scatter(typing: Any, array: Any, first: Any, count: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        wide = ir.VectorType(ir.DoubleType(), values[3].type.count)
        address, _, mask = _emit_part(context, builder, array, values, wide.count)
        numbers = values[3] if values[3].type == wide else builder.fpext(values[3], wide)
        _emit_call(builder, "masked.store", wide, ir.VoidType(), numbers, address, ir.IntType(32)(8), mask)

    return types.void(array, types.int64, types.int64, value), generate


def _largest(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0].type
        best, half = EMIT["max"](builder, emit_constant(vector, -math.inf), values[0]), vector.count
        while half := half // 2:
            swap = ir.Constant(ir.VectorType(ir.IntType(32), vector.count), [at ^ half for at in range(vector.count)])
            best = EMIT["max"](builder, best, builder.shuffle_vector(best, best, swap))
        return context.cast(builder, builder.extract_element(best, ir.IntType(32)(0)), value.number, types.float64)

    return types.float64(value), generate


def _call(typing: Any, code: Any, c: Any, c_row: Any, p: Any, p_row: Any, matrix: Any, out: Any, out_row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def start(place: int) -> Any:
            kinds = signature.args
            return _address(context, builder, kinds[place], values[place], kinds[place + 1], values[place + 1])

        given = [start(1), start(3), context.make_array(matrix)(context, builder, values[5]).data, start(6)]
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in given])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), given)

    return types.void(types.int64, c, c_row, p, p_row, matrix, out, out_row), generate


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
width: Any = intrinsic(_width)  # The lanes in a row of this array.
# So many doubles from a flat index on, in the precision of the array `like`. The last of them fills the other lanes.
gather: Any = intrinsic(_gather)
scatter: Any = intrinsic(_scatter)  # The reverse, which drops the other lanes.
largest: Any = intrinsic(_largest)  # Over the lanes, passing over NaN.
call: Any = intrinsic(_call)  # Runs a function of `models.kinetics.machine_code`, from the given rows of its arrays.
