"""Arithmetic on the rows of a contiguous array, eight members at a time, for any number of members.

All of it works only inside a `@kernel` of `models.compiling`. A row is named by its array and its number, since a slice
costs more to compile and to run than the work on it. The loops over a row are emitted directly: as kernels of their
own, they would make their callers take half as long again to compile.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from models.lanes import EMIT, WIDTH, LanesType, emit_spread, vector_of

_LANES, _VECTOR = LanesType(types.float64), vector_of(64)
_INDEX, _NUMBER, _WORD = types.int64, types.float64, ir.IntType(32)


def _emit_call(builder: Any, name: str, result: Any, *values: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), values, **flags)


def _emit_total(builder: Any, lanes: Any) -> Any:
    zero = ir.DoubleType()(-0.0)
    return _emit_call(builder, f"vector.reduce.fadd.v{WIDTH}f64", zero.type, zero, lanes, fastmath=["reassoc"])


class _Row:
    """Emits the code for one row of an array."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, row: Any) -> None:
        if kind.layout != "C" or kind.dtype != _NUMBER:
            raise TypeError("rows must lie in a contiguous array of floats")
        parts, self._builder = context.make_array(kind)(context, builder, array), builder
        self.members = builder.extract_value(parts.shape, kind.ndim - 1)
        self._start = builder.gep(parts.data, [builder.mul(row, self.members)])

    def get(self, first: Any) -> Any:
        place = self._address(first), _WORD(8), self._present(first)
        return _emit_call(self._builder, f"masked.load.v{WIDTH}f64.p0", _VECTOR, *place, _VECTOR(None))

    def put(self, first: Any, lanes: Any) -> None:
        builder, address = self._builder, self._address(first)
        is_whole = builder.icmp_signed("<=", builder.add(first, first.type(WIDTH)), self.members)
        # Many processors are slow to store under a mask, so only a row's end does.
        with builder.if_else(is_whole, likely=True) as (whole, end):
            with whole:
                builder.store(lanes, address, align=8)
            with end:
                place = address, _WORD(8), self._present(first)
                _emit_call(builder, f"masked.store.v{WIDTH}f64.p0", ir.VoidType(), lanes, *place)

    @contextmanager
    def blocks(self) -> Iterator[Any]:
        """A loop that gives the first of each eight members."""
        number = self.members.type
        with cgutils.for_range_slice(self._builder, number(0), self.members, number(WIDTH)) as (first, _):
            yield first

    def summed(self, term: Callable[[Any], Any]) -> Any:
        builder = self._builder
        sums = cgutils.alloca_once(builder, _VECTOR)
        builder.store(_VECTOR(None), sums)
        with self.blocks() as first:
            builder.store(EMIT["+"](builder, builder.load(sums), term(first)), sums)
        return _emit_total(builder, builder.load(sums))

    def _address(self, first: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(self._start, [first]), _VECTOR.as_pointer())

    def _present(self, first: Any) -> Any:
        """Which of the eight members from the `first` the row has."""
        builder, numbers = self._builder, ir.VectorType(first.type, WIDTH)
        left = emit_spread(builder, builder.sub(self.members, first), WIDTH)
        return builder.icmp_signed("<", ir.Constant(numbers, list(range(WIDTH))), left)


def _lower(signature: Any, emit: Callable[..., Any]) -> Any:
    """`emit` gets each array and the number after it as one `_Row`, and the other arguments as they are."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        given = zip(signature.args, values, strict=True)
        arguments = [
            _Row(context, builder, kind, value, next(given)[1]) if isinstance(kind, types.Array) else value
            for kind, value in given
        ]
        return emit(builder, *arguments)

    return signature, generate


def _get(typing: Any, rows: Any, at: Any, first: Any) -> Any:
    """Eight members from the `first`, with zeros past the last."""
    return _lower(_LANES(rows, _INDEX, _INDEX), lambda builder, row, first: row.get(first))


def _put(typing: Any, rows: Any, at: Any, first: Any, lanes: Any) -> Any:
    """Sets eight members from the `first`, and drops those past the last."""
    return _lower(types.void(rows, _INDEX, _INDEX, _LANES), lambda builder, row, first, lanes: row.put(first, lanes))


def _mean_of(typing: Any, rows: Any, at: Any) -> Any:
    def emit(builder: Any, row: _Row) -> Any:
        return builder.fdiv(row.summed(row.get), builder.sitofp(row.members, ir.DoubleType()))

    return _lower(_NUMBER(rows, _INDEX), emit)


def _dot(typing: Any, rows: Any, at: Any, others: Any, other: Any) -> Any:
    def emit(builder: Any, row: _Row, other: _Row) -> Any:
        return row.summed(lambda first: EMIT["*"](builder, row.get(first), other.get(first)))

    return _lower(_NUMBER(rows, _INDEX, others, _INDEX), emit)


def _add(typing: Any, rows: Any, at: Any, times: Any, others: Any, other: Any) -> Any:
    """Adds so many `times` another row."""

    def emit(builder: Any, row: _Row, times: Any, other: _Row) -> None:
        with row.blocks() as first:
            product = EMIT["*"](builder, emit_spread(builder, times, WIDTH), other.get(first))
            row.put(first, EMIT["+"](builder, row.get(first), product))

    return _lower(types.void(rows, _INDEX, _NUMBER, others, _INDEX), emit)


def _assign(typing: Any, rows: Any, at: Any, times: Any, others: Any, other: Any, plus: Any) -> Any:
    """Sets a row to so many `times` another row, or itself, `plus` a number."""

    def emit(builder: Any, row: _Row, times: Any, other: _Row, plus: Any) -> None:
        with row.blocks() as first:
            product = EMIT["*"](builder, emit_spread(builder, times, WIDTH), other.get(first))
            row.put(first, EMIT["+"](builder, product, emit_spread(builder, plus, WIDTH)))

    return _lower(types.void(rows, _INDEX, _NUMBER, others, _INDEX, _NUMBER), emit)


get: Any = intrinsic(_get)
put: Any = intrinsic(_put)
mean_of: Any = intrinsic(_mean_of)
dot: Any = intrinsic(_dot)
add: Any = intrinsic(_add)
assign: Any = intrinsic(_assign)
