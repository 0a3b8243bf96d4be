"""A file as sheets of text cells: one for delimited text, and one for each sheet of a workbook."""

import csv
import gzip
import io
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from adapters.errors import AdapterError
from adapters.tables.encoding import detect_encoding
from adapters.tables.options import TableOptions

Row = list[str]
EXACT = "e0"
"""Ends a workbook's own numbers, so that their point is never taken for a thousands mark."""

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


@dataclass(frozen=True)
class Sheet:
    """`rows` starts from the top on each call."""

    source: str
    rows: Callable[[], Iterator[Row]]
    form: str
    separator: str = ""


def open_sheets(path: Path, options: TableOptions) -> list[Sheet]:
    with path.open("rb") as file:
        start = file.read(4)
    if start in _WORKBOOKS:
        return _workbook(path, options)
    opened: Callable[[], BinaryIO] = partial(gzip.open if start[:2] == b"\x1f\x8b" else open, path, "rb")  # type: ignore[assignment]

    def blocks() -> Iterator[bytes]:
        try:
            with opened() as file:
                yield from iter(partial(file.read, 2**20), b"")
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise AdapterError(f"{path}: the compressed file is damaged or cut short. Export it again.") from None

    encoding = detect_encoding(blocks, str(path), options.encoding)

    def lines() -> Iterator[str]:
        with io.TextIOWrapper(opened(), encoding, "replace", newline=None) as file:
            yield file.readline().lstrip("\ufeff")
            yield from file

    separator = options.separator or _separator(list(islice(lines(), 300)))

    def rows() -> Iterator[Row]:
        reader = csv.reader(
            map(str.strip, lines()) if separator == " " else lines(),
            delimiter=separator,
            skipinitialspace=separator != "\t",
        )
        try:
            yield from reader
        except csv.Error as error:
            raise AdapterError(f"{path}: line {reader.line_num}: {error}. Is a quote left open above it?") from None

    return [Sheet(str(path), rows, f"{encoding} text with {_SEPARATORS.get(separator, repr(separator))}", separator)]


def _separator(lines: list[str]) -> str:
    """The first that cuts most lines into the same number of cells. A comma comes late, since numbers may hold one."""
    declared = lines[0].rstrip("\n").strip('"')
    if declared.lower().startswith("sep=") and len(declared) == 5:
        return declared[4]
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    shares = {}
    for separator in _SEPARATORS:
        try:
            widths = Counter(map(len, csv.reader(filled, delimiter=separator, skipinitialspace=True)))
        except csv.Error:
            continue
        shares[separator] = sum(count for width, count in widths.items() if width > 1) / max(len(filled), 1)
    best = max((share for separator, share in shares.items() if separator != " "), default=0.0)
    if best < 0.3 and shares.get(" ", 0) > 0.5:
        return " "
    return next((separator for separator, share in shares.items() if share >= 0.7 * best), ",")


def _workbook(path: Path, options: TableOptions) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        for name in options.sheets:
            if name not in book.sheet_names:
                raise AdapterError(
                    f"{path}: data.sheets names {name!r}, but the sheets are {', '.join(book.sheet_names)}"
                )
        sheets = {name: book.get_sheet_by_name(name) for name in options.sheets or book.sheet_names}
    except CalamineError as error:
        raise AdapterError(
            f"{path}: this workbook cannot be read ({error}). Save it again, with no password."
        ) from None

    def rows(name: str) -> Iterator[Row]:
        return ([_text(cell) for cell in row] for row in (sheets[name].iter_rows() if sheets[name].height else ()))

    return [Sheet(f"{path}, sheet {name}", partial(rows, name), "a workbook") for name in sheets]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell)
        return text.removesuffix(".0") if cell.is_integer() or "e" in text else text + EXACT
    if isinstance(cell, timedelta):
        return f"{cell // timedelta(hours=1)}:{cell.seconds // 60 % 60:02}:{cell.seconds % 60:02}"
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)
