"""What each column of a sheet is, and where its readings start, judged from its first rows."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Literal

from adapters.errors import AdapterError
from adapters.tables.numbers import is_number, plain
from adapters.tables.options import TableOptions
from adapters.tables.sheets import Row
from adapters.tables.stamps import from_number, is_clock, is_date

_TIME = re.compile(r"time|date|zeit|datum|tijd|fecha|stamp|^ts$|^t$|^day$", re.IGNORECASE)
_TAG = re.compile(
    r"(tag|point|sensor|signal|variable|parameter|analyte|item|metric|messstelle|series)[ _]?(name|id)?|name|id",
    re.IGNORECASE,
)
_VALUE = re.compile(r"(reported|measured|final|mess|_)?[ _]?(value|val|result|wert|waarde|reading|v)", re.IGNORECASE)
_QUALITY = re.compile(r"(.*?)[ _.(-]*(?:(?<![a-z])qc?|quality|qualität|kwaliteit|status|flags?)\)?", re.IGNORECASE)
_UNIT_COLUMN = re.compile(r"units?|uom|einheit|eenheid", re.IGNORECASE)
_UNIT = re.compile(
    r"[\[(].*[\])]|\S*[/%°]\S*( as \w+)?|-|ppm|mgd|mld|gpm|scfm|cfm|ntu|m3|mm?|c|f|ph|deg ?[cf]", re.IGNORECASE
)
_NAME_WITH_UNIT = re.compile(r"(.+?)\s*(?:\[([^\]]*)\].*|\(([^)]*)\)|\sin\s(\S+))")
_QUALITY_WORDS = {"good", "bad", "ok", "uncertain", "questionable", "true", "false"}


class NoTableError(AdapterError):
    """The sheet has no column of times."""


@dataclass
class TimeColumn:
    """`clock` is a second column with the time of day. `days` are counted from the start of the record."""

    at: int
    kind: Literal["text", "number", "days"]
    clock: int | None = None
    in_utc: bool = False

    def cells(self, columns: Sequence[Sequence[str]]) -> Sequence[str]:
        if self.clock is None:
            return columns[self.at]
        dates = (plain(date).removesuffix("T00:00:00") for date in columns[self.at])
        return tuple(f"{date} {clock}".strip() for date, clock in zip(dates, columns[self.clock], strict=True))


@dataclass
class ValueColumn:
    """`names` are all that it may be called by. `tags` are the columns that name each row, in a long table."""

    at: int
    names: list[str]
    unit: str
    time: TimeColumn
    quality: int | None = None
    tags: list[int] = field(default_factory=list)
    unit_at: int | None = None


@dataclass
class Shape:
    first_row: int
    header: list[str]
    values: list[ValueColumn]


def names_and_unit(heading: str) -> tuple[list[str], str]:
    """`Flow [m3/h]` may be called by that, or by `Flow`."""
    match = _NAME_WITH_UNIT.fullmatch(heading)
    return ([heading, match[1]], match[2] or match[3] or match[4] or "") if match else ([heading], "")


def find_shape(source: str, rows: list[Row], options: TableOptions) -> Shape:
    rows = [[] if row and row[0].startswith("#") and len(row) < 2 else [plain(cell) for cell in row] for row in rows]
    columns = list(zip_longest(*rows, fillvalue=""))
    rows = [list(row) for row in zip(*columns, strict=True)]
    times = _time_columns(source, columns, options)
    first = _first_row(rows, times)
    times = [time for time in times if time.kind != "text" or any(map(is_date, columns[time.at][first:]))] or times
    header, units, aliases = _headings(rows[:first], len(columns), times, options)
    body = [[cell for cell in column[first:] if cell] for column in columns]
    if options.time_column:
        times = [time for time in times if header[time.at] == options.time_column]
        if not times:
            raise AdapterError(f"{source}: data.time_column names {options.time_column!r}, which is no column of times")
    for time in times:
        time.in_utc = bool(
            re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+]\d)", f"{header[time.at]} {units[time.at]}", re.IGNORECASE)
        )
    others = [at for at in range(len(columns)) if not _mostly(body[at], lambda cell: is_date(cell) or is_clock(cell))]
    others = [at for at in others if all(at != time.at for time in times) and (body[at] or aliases[at])]
    qualities = [at for at in others if _is_quality(header[at], body[at])]
    others = [at for at in others if at not in qualities]
    if long := _long_column(source, header, body, others, times[0], options):
        long.quality = next(iter(qualities), None)
        return Shape(first, header, [long])
    values = []
    for at in others:
        time = next((time for time in reversed(times) if time.at < at), times[0])
        while (earlier := next((each for each in times if each.at == time.at - 1), None)) is not None:
            time = earlier
        names, unit = names_and_unit(header[at])
        if len(times) > 1 and (_VALUE.fullmatch(header[at]) or not aliases[at]):
            names = [
                name for name in aliases[at] + aliases[time.at] if not (_VALUE.fullmatch(name) or _TIME.search(name))
            ] or names
        values.append(ValueColumn(at, list(dict.fromkeys([*names, *aliases[at]])), units[at] or unit, time))
    for number, each in enumerate(values):
        if any(earlier.names[0] == each.names[0] for earlier in values[:number]):
            each.names = [f"{each.names[0]} #{each.at + 1}"]
    _attach_qualities(values, qualities, header)
    return Shape(first, header, values)


def _mostly(cells: list[str], test: Callable[[str], object]) -> bool:
    some = cells[:20] + cells[20:][-20:]
    return sum(bool(test(cell)) for cell in some) > len(some) / 2


def _time_columns(source: str, columns: list[tuple[str, ...]], options: TableOptions) -> list[TimeColumn]:
    times = []
    filled = [[cell for cell in column if cell] for column in columns]
    for at, cells in enumerate(filled):
        data = [cell for cell in cells if any(map(str.isdigit, cell))]
        headings = [cell for cell in cells[:10] if not is_number(cell)]
        named = any(_TIME.search(cell) or cell == options.time_column for cell in headings)
        if _mostly(data[-40:], is_date) or (len(data) < 20 and any(map(is_date, data[-2:]))):
            following = [
                cell for cell in (filled[at + 1] if at + 1 < len(filled) else []) if any(map(str.isdigit, cell))
            ]
            times.append(TimeColumn(at, "text", at + 1 if _mostly(following[-40:], is_clock) else None))
        elif "time_d" in headings:
            times.append(TimeColumn(at, "days"))
        elif (named or at == 0) and _mostly([cell for cell in data if is_number(cell)], from_number):
            times.append(TimeColumn(at, "number"))
    # A total or a timer can look like a serial date, so real dates go first.
    times = (
        [time for time in times if time.kind == "text" or time.at == 0]
        if any(t.kind == "text" for t in times)
        else times
    )
    if len(times) > 1 and times[0].kind == "number" and times[1].kind == "text":
        times = times[1:]
    if not times:
        raise NoTableError(
            f"{source}: no column holds dates and times. Add one, such as 2025-03-03 14:05, or check data.separator."
        )
    return times


def _first_row(rows: list[Row], times: list[TimeColumn]) -> int:
    """The first with a time, unless a heading follows closely: then it was part of a title block."""
    tests: dict[str, Callable[[str], object]] = {"text": is_date, "number": from_number, "days": is_number}
    timed = [any(tests[time.kind](row[time.at]) for time in times) for row in rows]
    for at in (at for at, has_time in enumerate(timed) if has_time):
        later = [
            row for row, has_time in zip(rows[at + 1 : at + 12], timed[at + 1 : at + 12], strict=True)
            if not has_time and sum(map(bool, row)) >= 2 and not any(map(is_number, row)) and row not in rows[:at]
        ]  # fmt: skip
        if not any(_TIME.search(row[time.at]) for row in later for time in times):
            return at
    return 0


def _headings(
    above: list[Row], width: int, times: list[TimeColumn], options: TableOptions
) -> tuple[Row, Row, list[list[str]]]:
    """Each column's name and unit, and all the text above it."""
    rows = [row for row in above if any(row)]
    timed = {at for time in times for at in (time.at, time.clock)}

    def labels(row: Row) -> list[str]:
        return [cell for at, cell in enumerate(row) if cell and at not in timed]

    units = rows.pop() if len(rows) > 1 and _mostly(labels(rows[-1]), _UNIT.fullmatch) else [""] * width
    # Title rows fill fewer cells than the headings do. Of several full rows, that which calls the time so comes first.
    most = max((len(labels(row)) for row in rows[-4:]), default=0)
    full = [row for row in reversed(rows[-4:]) if 2 * len(labels(row)) > most]
    header = next((row for row in full if _TIME.search(row[times[0].at]) and len(labels(row)) == most), None)
    header = list(header or max(full, key=lambda row: len(labels(row)), default=[""] * width))
    header[0] = header[0].lstrip("# ")
    stated = iter(options.columns[len(options.columns) >= width :] if len(timed - {None}) == 1 else ())
    for at in range(width):
        header[at] = (next(stated, "") if at not in timed and not full else "") or header[at] or f"column {at + 1}"
    aliases = [
        [row[at] for row in reversed(rows[-4:]) if row[at] and (row in full or len(times) > 1)] for at in range(width)
    ]
    return header, [unit.strip("[]()") for unit in units], aliases


def _is_quality(heading: str, cells: list[str]) -> bool:
    codes = set(cells)
    if heading.startswith("[") and heading.endswith("]"):
        return all(code.isdecimal() for code in codes)
    if heading.startswith("column "):
        return bool(codes) and {code.lower() for code in codes} <= _QUALITY_WORDS - {"bad"} | (
            {"bad"} if len(codes) > 1 else set()
        )
    named = _QUALITY.fullmatch(heading)
    # Q is also what hydraulics calls a flow.
    is_flow = heading.lower().endswith("q") and any(
        is_number(code) and code not in ("0", "1", "2", "3", "64", "192") for code in codes
    )
    return (
        bool(named) and not is_flow and len(codes) <= 12 and not any("." in code and is_number(code) for code in codes)
    )


def _attach_qualities(values: list[ValueColumn], qualities: list[int], header: Row) -> None:
    """One that names a column is that column's. Else it is its left neighbour's; or every column's, if it is alone."""
    shared = []
    for at in qualities:
        named = _QUALITY.fullmatch(header[at])
        owner = next((each for each in values if named and named[1] in each.names), None)
        if owner is None and len(qualities) > 1:
            owner = next((each for each in values if each.at == at - 1), None)
        if owner:
            owner.quality = at
        elif not (named and named[1]):
            shared.append(at)
    for each in values:
        if each.quality is None and shared:
            each.quality = shared[0]


def _long_column(
    source: str, header: Row, body: list[list[str]], others: list[int], time: TimeColumn, options: TableOptions
) -> ValueColumn | None:
    stated = [*options.tag_columns, *filter(None, [options.value_column])]
    if any(name in header for name in stated) and (absent := [name for name in stated if name not in header]):
        raise AdapterError(f"{source}: there is no column {absent[0]!r}; the columns are {', '.join(header)}")
    numeric = [at for at in others if any(map(is_number, body[at][:200]))]
    worded = [at for at in others if body[at] and at not in numeric and not _UNIT_COLUMN.fullmatch(header[at])]
    tags = [header.index(name) for name in options.tag_columns if name in header]
    tags = (
        tags
        or sorted(
            (at for at in others if _TAG.fullmatch(header[at])), key=lambda at: header[at].lower() in ("name", "id")
        )[:1]
    )
    named = [at for at in others if header[at] == options.value_column] or [
        at for at in others if _VALUE.fullmatch(header[at])
    ]
    rest = [at for at in numeric if at not in tags]
    if not tags and len(worded) == 1 and len(rest) == 1 and (named or header[worded[0]].startswith("column ")):
        tags = worded if not {cell.lower() for cell in body[worded[0]]} <= _QUALITY_WORDS else []
    if not tags or not (named or len(rest) == 1):
        return None
    unit_at = next((at for at in others if _UNIT_COLUMN.fullmatch(header[at])), None)
    return ValueColumn((named or rest)[0], [], "", time, tags=tags, unit_at=unit_at)
