"""Rows of CSV text from arrays, many times faster than Python formats them one number at a time.

Text is made and moved in *words* of eight bytes, whose lowest byte comes first. A word may reach past the end of its
text, where the next one overwrites it.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, BinaryIO

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from models.arrays import Floats, Ints
from models.compiling import kernel

_WORD = 8
_SPARE = 3 * _WORD  # bytes after the end of a text, which its last words may reach into
_DIGITS = 6
_WIDEST = 13  # bytes of a number and its comma, as in "-1.23456e-10,"
_LARGEST = 99  # exponent that the kernel writes
_ONE = _LARGEST + _DIGITS
_POWERS: Floats = np.power(10.0, np.arange(-_ONE, _ONE + 1))
_LEAST, _MOST = 10.0 ** (1 - _LARGEST), 10.0**_LARGEST
_TRIPLES: Ints = np.array([n // 100 | n // 10 % 10 << 8 | n % 10 << 16 for n in range(1000)])  # a digit in each byte
_ZEROS, _FRACTION = (int.from_bytes(text, "little") for text in (b"000000", b"0.000"))
_ZERO, _POINT, _COMMA, _PLUS, _MINUS, _E, _NEWLINE = b"0.,+-e\n"


class CsvRows:
    """Writes to a `file` that the caller closes."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._room = file, np.empty(0, np.uint8)

    def write(self, before: Sequence[bytes], between: Sequence[bytes], after: Sequence[bytes], values: Floats) -> None:
        """`values` is (groups, columns, lines). Each piece of text that is not empty ends with its comma.

        A line holds its group's `before`, its own `between`, its group's `after`, and its values as `%.6g` has them.
        """
        groups, columns, lines = values.shape
        pieces, values = [*before, *after, *between], np.ascontiguousarray(values, float)
        text = np.frombuffer(b"".join(pieces) + bytes(_SPARE), np.uint8)
        ends = np.fromiter(accumulate(map(len, pieces), initial=0), np.int64, len(pieces) + 1)
        of_groups = int(ends[2 * groups])
        most = lines * of_groups + groups * (len(text) - of_groups + lines * columns * _WIDEST) + _SPARE
        if len(self._room) < most:
            self._room = np.empty(most, np.uint8)
        row = 0
        while row < groups * lines:
            row, size = _write_rows(text, ends, values, row, self._room)
            self._file.write(self._room.data[:size])
            if row < groups * lines:
                group, line = divmod(row, lines)
                numbers = b",".join(b"%.6g" % value for value in values[group, :, line])
                self._file.write(before[group] + between[line] + after[group] + numbers + b"\n")
                row += 1


def _word_at(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    start = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(start, [at]), ir.IntType(64).as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def _load(typing: Any, text: Any, at: Any) -> Any:
    """The word that starts at any byte."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_word_at(context, builder, text, *given), align=1)

    return types.int64(text, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def _store(typing: Any, text: Any, at: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(given[2], _word_at(context, builder, text, *given[:2]), align=1)
        return context.get_dummy_value()

    return types.none(text, types.int64, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def _bits(typing: Any, number: Any) -> Any:
    """A float's sign, then its exponent in 11 bits, and then 52 bits of its fraction."""
    return types.int64(types.float64), lambda context, builder, _, given: builder.bitcast(given[0], ir.IntType(64))


@kernel
def _write_rows(text: np.ndarray, ends: Ints, values: Floats, first: int, out: np.ndarray) -> tuple[int, int]:
    """Stops at a row that it leaves to Python. Gives that row, and the bytes written before it."""
    groups, columns, lines = values.shape
    at: Any = np.int64(0)  # numba gives a plain zero a type of its own, and would compile each callee twice.
    for group in range(first // lines, groups):
        for line in range(max(first - group * lines, 0), lines):
            start = at
            at = _copy(text, ends[group], ends[group + 1], out, at)
            at = _copy(text, ends[2 * groups + line], ends[2 * groups + line + 1], out, at)
            at = _copy(text, ends[groups + group], ends[groups + group + 1], out, at)
            for column in range(columns):
                at = _write_number(values[group, column, line], out, at)
                if at < 0:
                    return group * lines + line, start
                _store(out, at, _COMMA)
                at += 1
            _store(out, at - 1, _NEWLINE)
    return groups * lines, at


@kernel
def _copy(text: np.ndarray, start: int, end: int, out: np.ndarray, at: int) -> int:
    """Three words hold a time and most tags, and moving them all is quicker than asking how many are needed."""
    for offset in (0, _WORD, 2 * _WORD):
        _store(out, at + offset, _load(text, start + offset))
    offset = 3 * _WORD
    while start + offset < end:
        _store(out, at + offset, _load(text, start + offset))
        offset += _WORD
    return at + end - start


@kernel
def _write_number(value: float, out: np.ndarray, at: int) -> int:
    """Gives where it ends, or -1 for a number that is not finite, is extreme, or lies halfway between two roundings."""
    if _bits(value) < 0:
        _store(out, at, _MINUS)
        at += 1
    size = abs(value)
    if not _LEAST < size < _MOST:
        _store(out, at, _ZERO)
        return at + 1 if size == 0 else -1
    exponent = _binary_exponent(size) * 78913 >> 18  # times log10(2), which is right or one too low
    exponent += int(size >= _POWERS[np.uint64(_ONE + exponent + 1)])
    scaled = size * _POWERS[np.uint64(_ONE + _DIGITS - 1 - exponent)]
    rounded = int(scaled + 0.5)
    if abs(scaled - rounded) > 0.5 - 1e-6:
        return -1
    if rounded == 10**_DIGITS:
        rounded, exponent = 10 ** (_DIGITS - 1), exponent + 1
    thousands = np.uint64(rounded) // np.uint64(1000)
    digits = _TRIPLES[thousands] | _TRIPLES[np.uint64(rounded) - thousands * np.uint64(1000)] << 24
    shown = (_binary_exponent(float(digits)) >> 3) + 1  # up to the last that is not zero
    digits |= _ZEROS
    if -4 <= exponent < 0:
        _store(out, at, _FRACTION)
        _store(out, at + 1 - exponent, digits)
        return at + 1 - exponent + shown
    plain = 0 <= exponent < _DIGITS
    whole = exponent + 1 if plain else 1
    _store(out, at, digits)
    _store(out, at + whole, _POINT | digits >> 8 * whole << 8)
    at += shown + 1 if shown > whole else whole
    if plain:
        return at
    two_digits: int = (_TRIPLES[abs(exponent)] | _ZEROS) >> 8
    _store(out, at, _E | (_MINUS if exponent < 0 else _PLUS) << 8 | two_digits << 16)
    return at + 4


@kernel
def _binary_exponent(size: float) -> int:
    exponent: int = (_bits(size) >> 52) - 1023
    return exponent
