"""Arithmetic on the rows of a contiguous array, eight members at a time, for any number of members.

All but `scratch` works only inside a kernel of `models.compiling`. A row is named by its array and its number, since a
slice costs more to compile and to run than the work on it. The loops over a row are emitted directly: as kernels of
their own, they would make their callers take half as long again to compile.
"""

from collections.abc import Callable
from functools import lru_cache
from threading import get_ident
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from models.arrays import Floats
from models.lanes import EMIT, WIDTH, LanesType, aligned, emit_spread, vector_of

_LANES, _VECTOR = LanesType(types.float64), vector_of(64)
_INDEX, _NUMBER, _WORD = types.int64, types.float64, ir.IntType(32)


def scratch(*shapes: tuple[int, ...]) -> tuple[Floats, ...]:
    """Room for kernels, which starts on cache lines. The calling thread gets the same again for the same `shapes`."""
    return _scratch(get_ident(), shapes)


@lru_cache(maxsize=64)
def _scratch(thread: int, shapes: tuple[tuple[int, ...], ...]) -> tuple[Floats, ...]:
    return tuple(aligned(*shape) for shape in shapes)


def _emit_call(builder: Any, name: str, result: Any, *values: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), values, **flags)


def _emit_total(builder: Any, lanes: Any) -> Any:
    zero = ir.DoubleType()(-0.0)
    return _emit_call(builder, f"vector.reduce.fadd.v{WIDTH}f64", zero.type, zero, lanes, fastmath=["reassoc"])


def _not_unrolled(module: Any) -> Any:
    """A loop's notes for LLVM. They must begin with themselves, which llvmlite can express only afterwards."""
    notes = module.add_metadata([f"loop {len(module.metadata)}"])
    notes.operands = notes, module.add_metadata(["llvm.loop.unroll.disable"])
    return notes


class _Row:
    """Emits the code for one row of an array."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, row: Any) -> None:
        if kind.layout != "C" or kind.dtype != _NUMBER:
            raise TypeError("rows must lie in a contiguous array of floats")
        parts, self._builder = context.make_array(kind)(context, builder, array), builder
        self.members = builder.extract_value(parts.shape, kind.ndim - 1)
        self._start = builder.gep(parts.data, [builder.mul(row, self.members)])

    def get(self, first: Any, whole: bool = False) -> Any:
        """`whole` says that the row is known to have all eight members from the `first`."""
        if whole:
            return self._builder.load(self._address(first), align=8)
        place = self._address(first), _WORD(8), self._present(first)
        return _emit_call(self._builder, f"masked.load.v{WIDTH}f64.p0", _VECTOR, *place, _VECTOR(None))

    def put(self, first: Any, lanes: Any, whole: bool = False) -> None:
        if whole:
            self._builder.store(lanes, self._address(first), align=8)
        else:
            place = self._address(first), _WORD(8), self._present(first)
            _emit_call(self._builder, f"masked.store.v{WIDTH}f64.p0", ir.VoidType(), lanes, *place)

    def each(self, emit: Callable[[Any, bool], None]) -> None:
        """A loop over the whole blocks of eight members, and then the rest."""
        builder, number = self._builder, self.members.type
        end = builder.and_(self.members, number(-WIDTH))
        with cgutils.for_range_slice(builder, number(0), end, number(WIDTH)) as (first, _):
            emit(first, True)
            last = builder.block
        last.terminator.set_metadata("llvm.loop", _not_unrolled(builder.module))
        with builder.if_then(builder.icmp_signed("<", end, self.members), likely=False):
            emit(end, False)

    def summed(self, term: Callable[[Any, bool], Any]) -> Any:
        builder = self._builder
        sums = cgutils.alloca_once(builder, _VECTOR)
        builder.store(_VECTOR(None), sums)
        self.each(lambda *block: builder.store(EMIT["+"](builder, builder.load(sums), term(*block)), sums))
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

    def emit(builder: Any, row: _Row, first: Any, lanes: Any) -> None:
        is_whole = builder.icmp_signed("<=", builder.add(first, first.type(WIDTH)), row.members)
        # Many processors are slow to store under a mask, so only a row's end does.
        with builder.if_else(is_whole, likely=True) as branches:
            for branch, whole in zip(branches, (True, False), strict=True):
                with branch:
                    row.put(first, lanes, whole)

    return _lower(types.void(rows, _INDEX, _INDEX, _LANES), emit)


def _mean_of(typing: Any, rows: Any, at: Any) -> Any:
    def emit(builder: Any, row: _Row) -> Any:
        return builder.fdiv(row.summed(row.get), builder.sitofp(row.members, ir.DoubleType()))

    return _lower(_NUMBER(rows, _INDEX), emit)


def _dot(typing: Any, rows: Any, at: Any, others: Any, other: Any) -> Any:
    def emit(builder: Any, row: _Row, other: _Row) -> Any:
        return row.summed(lambda *block: EMIT["*"](builder, row.get(*block), other.get(*block)))

    return _lower(_NUMBER(rows, _INDEX, others, _INDEX), emit)


def _add(typing: Any, rows: Any, at: Any, times: Any, others: Any, other: Any) -> Any:
    """Adds so many `times` another row."""

    def emit(builder: Any, row: _Row, times: Any, other: _Row) -> None:
        def block(first: Any, whole: bool) -> None:
            product = EMIT["*"](builder, emit_spread(builder, times, WIDTH), other.get(first, whole))
            row.put(first, EMIT["+"](builder, row.get(first, whole), product), whole)

        row.each(block)

    return _lower(types.void(rows, _INDEX, _NUMBER, others, _INDEX), emit)


def _assign(typing: Any, rows: Any, at: Any, times: Any, others: Any, other: Any, plus: Any) -> Any:
    """Sets a row to so many `times` another row, or itself, `plus` a number."""

    def emit(builder: Any, row: _Row, times: Any, other: _Row, plus: Any) -> None:
        def block(first: Any, whole: bool) -> None:
            product = EMIT["*"](builder, emit_spread(builder, times, WIDTH), other.get(first, whole))
            row.put(first, EMIT["+"](builder, product, emit_spread(builder, plus, WIDTH)), whole)

        row.each(block)

    return _lower(types.void(rows, _INDEX, _NUMBER, others, _INDEX, _NUMBER), emit)


get: Any = intrinsic(_get)
put: Any = intrinsic(_put)
mean_of: Any = intrinsic(_mean_of)
dot: Any = intrinsic(_dot)
add: Any = intrinsic(_add)
assign: Any = intrinsic(_assign)
