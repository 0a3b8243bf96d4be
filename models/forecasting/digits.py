"""Rows of CSV text from arrays, many times faster than Python formats them one number at a time.

Text is made and moved in *words* of eight bytes, whose lowest byte comes first. A word may reach past the end of its
text, where the next one overwrites it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from models.arrays import Floats, Ints
from models.compiling import inner, kernel

_WORD = 8
_FIRST_WORDS = 3  # of a piece of text, which hold a time and most tags: moving them is quicker than asking for its size
_GATHERED = 2**19  # bytes that are handed on at once, since the system takes large pieces more cheaply
_DIGITS = 6
_WIDEST = 14  # bytes of a number and its comma, as in "-1.23456e-100,"
_LARGEST = 99  # exponent that the kernel writes
_ONE = _LARGEST + _DIGITS
_POWERS: Floats = np.power(10.0, np.arange(-_ONE, _ONE + 1))
_LEAST, _MOST = 10.0 ** (1 - _LARGEST), 10.0**_LARGEST
_DOUBT = 1e-6  # of the last digit: so near to halfway, the error of scaling might decide the rounding
_FOUR = 2**32 - 1  # the first four bytes of a word
_ZEROS, _FRACTION = (int.from_bytes(text, "little") for text in (b"000000", b"0.000"))
_POINT, _COMMA, _PLUS, _MINUS, _E, _NEWLINE = b".,+-e\n"


def pieces(texts: Sequence[bytes]) -> Ints:
    """A row for each text: its size, and then its words."""
    sizes = list(map(len, texts))
    words = max(-(-max(sizes, default=0) // _WORD), _FIRST_WORDS)
    table = np.empty((len(texts), 1 + words), np.int64)
    table[:, 0], table[:, 1:] = sizes, np.array(texts, f"S{words * _WORD}").view(np.int64).reshape(-1, words)
    return table


NOTHING = pieces([b""])


class CsvRows:
    """Hands its text to `write`, which must not keep it. Call `flush` at the end."""

    def __init__(self, write: Callable[[memoryview], object]) -> None:
        self._write, self._room, self._filled = write, np.empty(0, np.uint8), 0

    def write(self, before: Ints, between: Ints, after: Ints, values: Floats) -> None:
        """`values` is (groups, columns, lines). The rest are `pieces`, which end with their commas unless empty.

        A line holds its group's `before`, its own `between`, its group's `after`, and its values as `%.6g` has them.
        One piece may stand for those of all groups.
        """
        groups, columns, lines = values.shape
        flat = np.ascontiguousarray(values, float).reshape(groups, columns * lines)
        most = groups * lines * (_WORD * (before.shape[1] + between.shape[1] + after.shape[1]) + columns * _WIDEST)
        if len(self._room) < self._filled + most:
            self.flush()
            self._room = np.empty(_GATHERED + most, np.uint8)
        heads, tails, row = np.empty(columns * lines, np.int64), np.empty(columns * lines, np.int64), 0
        while row < groups * lines:
            row, size = _write_rows(before, between, after, flat, lines, row, heads, tails, self._room[self._filled :])
            self._filled += size
            if row < groups * lines:
                group, line = divmod(row, lines)
                texts = before[group % len(before)], between[line], after[group % len(after)]
                self._add_line(texts, values[group, :, line])
                row += 1
        if self._filled >= _GATHERED:
            self.flush()

    def flush(self) -> None:
        filled, self._filled = self._filled, 0
        self._write(self._room.data[:filled])

    def _add_line(self, texts: Sequence[Ints], values: Floats) -> None:
        numbers = b",".join(b"%.6g" % value for value in values)
        line = b"".join(each[1:].tobytes()[: each[0]] for each in texts) + numbers + b"\n"
        self._room.data[self._filled : self._filled + len(line)] = line
        self._filled += len(line)


@intrinsic  # type: ignore[untyped-decorator]
def _store(typing: Any, text: Any, at: Any, word: Any) -> Any:
    """Puts a word at any byte."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        byte = builder.gep(context.make_array(text)(context, builder, given[0]).data, [given[1]])
        builder.store(given[2], builder.bitcast(byte, ir.IntType(64).as_pointer()), align=1)
        return context.get_dummy_value()

    return types.none(text, types.int64, types.int64), emit


@intrinsic  # type: ignore[untyped-decorator]
def _bits(typing: Any, number: Any) -> Any:
    """A float's sign, then its exponent in 11 bits, and then 52 bits of its fraction."""
    return types.int64(types.float64), lambda context, builder, _, given: builder.bitcast(given[0], ir.IntType(64))


@kernel
def _write_rows(
    before: Ints, between: Ints, after: Ints, values: Floats, lines: int, first: int, heads: Ints, tails: Ints,
    out: np.ndarray,
) -> tuple[int, int]:  # fmt: skip
    """Stops at a row that it leaves to Python. Gives that row, and the bytes written before it."""
    at: Any = np.int64(0)  # numba gives a plain zero a type of its own, and would compile each callee twice.
    columns = values.shape[1] // lines
    for group in range(first // lines, len(values)):
        numbers, opening, closing = values[group], before[group % len(before)], after[group % len(after)]
        for each in range(len(numbers)):  # A loop of its own, which takes several numbers at a time.
            heads[each], tails[each] = _spelled(numbers[each])
        for line in range(max(first - group * lines, 0), lines):
            start = at
            at = _copy(closing, out, _copy(between[line], out, _copy(opening, out, at)))
            for column in range(columns):
                place = np.uint64(column * lines + line)
                tail = tails[place]
                if tail == 0:
                    return group * lines + line, start
                _store(out, at, heads[place])
                _store(out, at + (tail >> 56 & 15), tail)
                at += (tail >> 60 & 15) + 1
                _store(out, at - 1, _COMMA)
            _store(out, at - 1, _NEWLINE)
    return len(values) * lines, at


@inner
def _copy(piece: Ints, out: np.ndarray, at: int) -> int:
    size: int = piece[0]
    for word in range(_FIRST_WORDS):
        _store(out, at + word * _WORD, piece[1 + word])
    word = _FIRST_WORDS
    while word * _WORD < size:
        _store(out, at + word * _WORD, piece[1 + word])
        word += 1
    return at + size


@inner
def _spelled(value: float) -> tuple[int, int]:
    """Its text as two words, a head and a tail. The tail's last byte has the head's size, and above it the whole's.

    The tail is zero for a number that is not finite, is extreme, or lies halfway between two roundings.
    """
    size = abs(value)
    usual = (size > _LEAST) & (size < _MOST)
    size = size if usual else 1.0
    exponent = ((_bits(size) >> 52) - 1023) * 78913 >> 18  # times log10(2), which is right or one too low
    scaled = size * _POWERS[np.uint64(_ONE + _DIGITS - 1 - exponent)]
    over = scaled >= 10**_DIGITS - 0.5
    doubtful = abs(scaled - (10**_DIGITS - 0.5)) < _DOUBT
    scaled, exponent = scaled * 0.1 if over else scaled, exponent + over
    rounded = np.rint(scaled)
    doubtful |= abs(scaled - rounded) > 0.5 - _DOUBT
    digits = _digits(int(rounded)) if usual else 0
    shown = (((_bits(float(digits | 1)) >> 52) - 1023) >> 3) + 1  # up to the last that is not zero
    digits |= _ZEROS
    fraction, plain = (exponent >= -4) & (exponent < 0), (exponent >= 0) & (exponent < _DIGITS)
    whole = exponent + 1 if plain else 1
    head = digits & (1 << 8 * whole) - 1 | (_POINT | digits >> 8 * whole << 8) << 8 * whole
    head_size = shown + 1 if shown > whole else whole
    tens = abs(exponent) * 103 >> 10
    tail = (
        _E | (_MINUS if exponent < 0 else _PLUS) << 8 | (tens | abs(exponent) - 10 * tens << 8 | _ZEROS) << 16 & _FOUR
    )
    tail_size = 0 if plain else 4
    if fraction:
        head, head_size, tail, tail_size = _FRACTION, 1 - exponent, digits, shown
    if _bits(value) < 0:
        head, head_size = _MINUS | head << 8, head_size + 1
    tail |= head_size << 56 | head_size + tail_size << 60
    return head, tail if (usual & ~doubtful) | (value == 0) else 0


@inner
def _digits(number: int) -> int:
    """One of its six digits in each byte. Products and shifts stand in for divisions, which have no vector form."""
    number &= 0xFFFFF
    four, two = number * 42949673 >> 32, number * 429497 >> 32  # its first four digits, and its first two
    pairs = two | four - 100 * two << 16 | number - 100 * four << 32
    tens = pairs * 103 >> 10 & 0xF000F000F
    return tens | pairs - 10 * tens << 8
