"""Reads a file's readings, a block of rows at a time, and accounts for whatever it leaves out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapters.errors import AdapterError
from adapters.tables.clocks import SkippedTimeError, WallClock
from adapters.tables.layouts import SAMPLE_ROWS, Part, parts_of
from adapters.tables.mixtures import Groups, clashes
from adapters.tables.numbers import EXACT, Numbers, find_mark, is_number, plain
from adapters.tables.options import DateOrder, DecimalMark, TableOptions
from adapters.tables.quality import Qualities
from adapters.tables.row_names import Wanted, filled_down
from adapters.tables.sentinels import without_sentinels
from adapters.tables.series import Series
from adapters.tables.shape import ValueColumn, find_shape
from adapters.tables.sheets import Sheet, open_sheets
from adapters.tables.spellings import spelled
from adapters.tables.stamps import DAY, Stamp, find_order, from_number, from_text, is_date
from adapters.tables.state_cells import read_states
from adapters.tables.table import Column, Table
from adapters.tables.time_columns import NoTableError, TimeColumn, require_zone
from adapters.tables.unit_cells import by_unit, stray_units
from adapters.tables.words import names_and_unit

__all__ = ["Column", "Table", "read_tables"]

_BLOCK_CELLS = 60_000
_NO_TIME = np.iinfo(np.int64).min
_TIMES = (-3 * 10**12, 8 * 10**12)  # about the years 1875 to 2223
_STATES_SHOWN = 5  # unknown words of one run signal
_MOST_SERIES = 50_000  # in one table; a historian has fewer tags

Cells = list[list[str]]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


class _Key(NamedTuple):
    """A series: the number of its column, what the file calls it, and the sampling place that its rows name."""

    at: int
    names: tuple[str, ...]
    unit: str
    place: tuple[str, ...] = ()


def read_tables(path: Path, options: TableOptions, wanted: Wanted = lambda names: True) -> list[Table]:
    """Each table of each sheet. Raises AdapterError, naming the option that would settle any doubt."""
    tables, sheets = [], open_sheets(path, options, wanted)
    for sheet in sheets:
        name = sheet.source.removeprefix(str(path)).removeprefix(", ").removeprefix("sheet ")
        try:
            found = _read_sheet(sheet, (name, path.stem), options, wanted)
        except NoTableError:
            if len(sheets) == 1:
                raise
            found = [Table(sheet.source, skipped=["the whole sheet: no column holds dates and times"])]
        for table in found:
            table.file, table.sheet = str(path), name
        tables += found
    return tables


def _read_sheet(sheet: Sheet, names: Sequence[str], options: TableOptions, wanted: Wanted) -> list[Table]:
    """A long sheet is searched for more tables only if text is met among its readings, since that takes time."""
    parts = parts_of(sheet, names)
    if not parts[0].whole:
        reader = _Reader(parts[0], options, wanted)
        try:
            table = reader.read()
        except AdapterError:
            if not reader.interrupted or len(parts := parts_of(sheet, names, thorough=True)) == 1:
                raise
        else:
            if not reader.interrupted or len(parts := parts_of(sheet, names, thorough=True)) == 1:
                return [table]
    # Where a table's own dates leave the order of day and month open, the others' may show it.
    cells = (cell for part in parts for row in islice(part.sheet.rows(), SAMPLE_ROWS) for cell in row[:3])
    order, why = find_order(cell for cell in cells if "." not in cell[:5]) if len(parts) > 1 else (None, "")
    tables, failures = [], []
    for part in parts:
        try:
            tables.append(_Reader(part, options, wanted).read(order if why else None))
        except NoTableError as error:
            failures.append(error)
            tables.append(Table(part.sheet.source, skipped=["the whole table: no column holds dates and times"]))
    if len(failures) == len(parts):
        raise failures[0]
    return tables


class _Reader:
    """`interrupted` says that there is text among the readings, which may head another table."""

    def __init__(self, part: Part, options: TableOptions, wanted: Wanted) -> None:
        sheet = part.sheet
        self._sheet, self._offset, self._options, self._wanted = sheet, part.offset, options, wanted
        self._shape = find_shape(sheet.source, list(islice(sheet.rows(), SAMPLE_ROWS)), options, wanted)
        self._table = Table(sheet.source, notes=[sheet.form])
        self._values = [column for column in self._shape.values if column.tags or wanted(column.names)]
        read = {column.at for column in self._values}
        self._parts: dict[_Key, list[Series] | None] = {
            _Key(column.at, tuple(column.names), column.unit): [] if column.at in read else None
            for column in self._shape.values
            if not (column.tags or (column.is_keyed and column.at in read))
        }
        self.interrupted = self._text_met = False
        self._left_out: Counter[str] = Counter()
        self._unknown_states: dict[str, Counter[str]] = {}
        self._first_left_out: dict[str, str] = {}
        self._clocks: dict[object, WallClock] = {}
        self._qualities = Qualities(sheet.source, self._shape.header, options, self._blocks)
        self._newest_first: bool | None = None
        self._with_units: set[_Key] = set()
        self._groups: dict[_Key, Groups] = defaultdict(Groups)
        self._above: dict[int, str] = {}
        self._stray_units: dict[int, set[str]] = defaultdict(set)
        self._rows = 0

    def read(self, usual_order: DateOrder | None = None) -> Table:
        table = self._table
        self._order = self._date_order(usual_order)
        self._numbers = Numbers(self._decimal_mark(), self._options.below_limit)
        for line, columns in self._blocks(counting=True):
            self._read_block(line, columns)
        for reason, count in self._left_out.items():
            table.skipped.append(f"{_counted(count, 'row')} {reason} ({self._first_left_out[reason]})")
            if count > 5 and count > 0.2 * self._rows:
                raise AdapterError(f"{table.source}: it has {table.skipped[-1]}. Check data.separator and data.dates.")
        repeats = bad = 0
        column_at = {column.at: column for column in self._shape.values}
        # A column with a unit in every cell has nothing left under its heading's.
        for key in self._with_units:
            if self._parts[key] == []:
                del self._parts[key]
        for key in list(self._parts):
            parts, column, mixed = self._parts.pop(key), column_at[key.at], ""
            parts = parts and without_sentinels(parts, self._options.missing, self._numbers.skipped)
            series = None if parts is None else Series.tidied(parts)
            if parts and series:
                twice = sum(len(part.times) for part in parts) - len(series.times)
                mixed = self._groups[key].apart() or (clashes(parts, series) if twice else "")
                repeats += twice
                bad += int((~series.good).sum())
            time, within = self._shape.header[column.time.at], (*key.place, *column.within)
            table.columns.append(Column(key.names, self._unit(key, column), series, time, within, key.place, mixed))
        for at, rivals in {column.time.at: column.time.rivals for column in self._values if column.time.rivals}.items():
            others = " or ".join(self._shape.header[rival] for rival in rivals)
            table.notes.append(f"dated by {self._shape.header[at]}, not by {others} (data.time_column)")
        table.skipped += [
            f"{_counted(count, 'cell')} of {name} that read {word!r}; list that state under `on` or `off`"
            for name, unknown in self._unknown_states.items()
            for word, count in unknown.most_common(_STATES_SHOWN)
        ]
        table.skipped += [
            f"{_counted(count, 'cell')} that read {text!r}" for text, count in self._numbers.skipped.most_common()
        ]
        table.skipped += [f"{_counted(repeats, 'reading')} whose time came twice; the first good one stands"] * bool(
            repeats
        )
        table.skipped += [f"{_counted(bad, 'reading')} of bad quality"] * bool(bad)
        table.notes += self._qualities.notes
        if self._numbers.censored:
            table.notes.append(
                f"{self._numbers.censored:,} results beyond a limit; data.below_limit = {self._options.below_limit}"
            )
        if self._clocks:
            table.notes.append(f"local times, taken as {self._options.timezone} (data.timezone)")
        if unpaired := max((clock.unpaired for clock in self._clocks.values()), default=0):
            table.notes.append(
                f"{unpaired} times in autumn's repeated hour came once only, and were placed by their order"
            )
        return table

    def _unit(self, key: _Key, column: ValueColumn) -> str:
        """A row of units may also stand below the readings, or come again on each page."""
        stray = self._stray_units[key.at] if key.unit == column.unit and not column.tags else set()
        units = sorted(stray | ({key.unit} if spelled(key.unit) else set()))
        if len(set(map(spelled, units))) > 1:
            raise AdapterError(
                f"{self._sheet.source}: {key.names[0]} has rows that give its unit as {' and as '.join(units)}. "
                "Put the readings in each unit in a file of their own."
            )
        return units[0] if stray else key.unit

    def _blocks(self, counting: bool = False) -> Iterator[tuple[int, Cells]]:
        """Columns of cells, with the line of the first. A row that spills past the headings is emptied."""
        rows, width = islice(self._sheet.rows(), self._shape.first_row, None), len(self._shape.header)
        headed = max(
            (at + 1 for at, name in enumerate(self._shape.header) if not name.startswith("column ")), default=width
        )
        headed = headed if self._sheet.separator == "," and not self._options.columns else width
        line, cells = self._offset + self._shape.first_row + 1, list[str]()
        # Rows are flattened a few at a time, since the collector slows down when many lists are alive.
        while few := list(islice(rows, 256)):
            for at, row in enumerate(few if set(map(len, few)) != {width} or headed < width else ()):
                spills = any(map(is_number, row[headed:]))
                if spills and counting:
                    place = line + len(cells) // width + at
                    self._leave_out("with more cells than there are headings", place, ",".join(row))
                few[at] = [""] * width if spills else (row + [""] * width)[:width]
            cells += chain.from_iterable(few)
            if len(cells) >= _BLOCK_CELLS:
                yield line, [cells[at::width] for at in range(width)]
                line, cells = line + len(cells) // width, []
        if cells:
            yield line, [cells[at::width] for at in range(width)]

    def _leave_out(self, reason: str, line: int, text: str) -> None:
        self._left_out[reason] += 1
        self._first_left_out.setdefault(reason, f"first on line {line}: {text[:60]!r}")

    def _date_order(self, usual: DateOrder | None) -> DateOrder:
        if self._options.dates:
            return self._options.dates
        times = {column.time.at: column.time for column in self._values if column.time.kind == "text"}
        blocks = self._blocks() if times else ()
        order, why = find_order(
            cell for _, columns in blocks for time in times.values() for cell in dict.fromkeys(time.cells(columns))
        )
        if order is None and usual:
            order, why = usual, "as the sheet's other tables show"
        if order is None:
            raise AdapterError(
                f"{self._sheet.source}: {why} could have its day or its month first. "
                "Say which with --set data.dates=day-first or month-first, or under [data] in the plant file."
            )
        self._table.notes += [f"dates are {order}, {why}"] * bool(why)
        return order

    def _decimal_mark(self) -> DecimalMark:
        if self._options.decimal:
            return self._options.decimal
        # Where commas part the cells and none stands inside one, a point can only be decimal.
        only = self._sheet.separator == ","
        places = [column.at for column in self._shape.values]
        first = next(self._blocks(), (0, []))[1]
        quick = find_mark(cell for at in places if first for cell in first[at][:SAMPLE_ROWS])

        def may_show_it(text: str) -> bool:
            return "," in text or (not only and text.count(".") > text.count(EXACT))

        everywhere = (
            columns[at] for _, columns in self._blocks() for at in places if may_show_it("".join(columns[at]))
        )
        mark, doubtful = quick if quick[0] else find_mark(cell for cells in everywhere for cell in dict.fromkeys(cells))
        if mark is None and ("," in doubtful or (doubtful and self._sheet.separator == ";")):
            raise AdapterError(
                f"{self._sheet.source}: {plain(doubtful)} could hold a decimal mark or a thousands mark. "
                "Name the decimal mark with --set data.decimal=point or comma, or under [data] in the plant file."
            )
        self._table.notes += ["decimal commas"] * (mark == "comma")
        return mark or "point"

    def _stamps(self, time: TimeColumn, line: int, columns: Cells) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        cells = time.cells(columns)
        code_of = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(code_of.__getitem__, cells), np.int64, len(cells))
        # No stamp is kept, since thousands of them would set off a search for garbage through all of memory.
        stamps = chain.from_iterable(self._stamp(time, cell) or (_NO_TIME, True) for cell in code_of)
        times, zoned = np.fromiter(stamps, np.int64, 2 * len(code_of)).reshape(-1, 2)[codes].T
        for at in np.flatnonzero(times == _NO_TIME).tolist():
            if any(is_number(columns[column.at][at]) for column in self._values if column.time is time):
                self._leave_out("with no time that can be read", line + at, cells[at])
        if self._newest_first is None:
            self._newest_first = bool(np.sign(np.diff(times[times != _NO_TIME])).sum() < 0)
        if time.ahead is not None:
            times = np.where(zoned, times, times - time.ahead)
        elif not zoned.all():
            heading = " ".join(self._shape.header[at] for at in (time.at, time.clock) if at is not None)
            require_zone(self._sheet.source, heading, self._options.timezone)
        return times, zoned.astype(np.bool_) | (time.ahead is not None)

    def _stamp(self, time: TimeColumn, cell: str) -> Stamp | None:
        if time.kind == "days":
            days = float(Numbers("comma" if "," in cell else "point", "skip").column([cell])[0])
            return Stamp(round(days * DAY), True) if abs(days) < 1e5 else None
        stamp = from_text(cell, self._order) or from_number(cell)
        return stamp if stamp and _TIMES[0] < stamp.time < _TIMES[1] else None

    def _in_utc(self, key: object, times: NDArray[np.int64], zoned: NDArray[np.bool_]) -> NDArray[np.int64]:
        times = times.copy()
        if not zoned.all():
            clock = self._clocks.setdefault(key, WallClock(self._options.timezone, bool(self._newest_first)))
            try:
                times[~zoned] = clock.to_utc(times[~zoned])
            except SkippedTimeError as error:
                raise AdapterError(
                    f"{self._sheet.source}: {error}, where the clocks went forward. If the logger keeps winter time or "
                    "UTC all year, say so with --set data.timezone=UTC, or a fixed zone such as Etc/GMT-1 for UTC+1."
                ) from None
        return times

    def _read_block(self, line: int, columns: Cells) -> None:
        self._rows += len(columns[0])
        for at in self._shape.merged:
            columns[at] = filled_down(columns[at], self._above.get(at, ""))
            self._above[at] = columns[at][-1]
        stamps = {
            time.at: self._stamps(time, line, columns) for time in {c.time.at: c.time for c in self._values}.values()
        }
        self._watch_for_text(columns, [times for times, _ in stamps.values()])
        if stamps:
            untimed = np.logical_and.reduce([times == _NO_TIME for times, _ in stamps.values()])
            for at, unit in stray_units(columns, np.flatnonzero(untimed).tolist()):
                self._stray_units[at].add(unit)
        in_utc: dict[int, NDArray[np.int64]] = {}
        for column in self._values:
            times, zoned = stamps[column.time.at]
            if column.is_keyed:
                self._read_long(column, columns, times, zoned)
                continue
            if column.time.at not in in_utc:
                in_utc[column.time.at] = self._in_utc(column.time.at, times, zoned)
            cells = columns[column.at]
            timed = (
                cells
                if (times != _NO_TIME).all()
                else [c if t != _NO_TIME else "" for c, t in zip(cells, times, strict=True)]
            )
            self._keep(
                _Key(column.at, tuple(column.names), column.unit),
                in_utc[column.time.at],
                timed,
                self._qualities.good(column, columns),
            )

    def _watch_for_text(self, columns: Cells, times: list[NDArray[np.int64]]) -> None:
        """A row of text counts once a row with a time follows it, in any column: totals at the foot do not."""
        if self.interrupted or not self._shape.values:
            return
        if times:
            untimed = np.flatnonzero(np.logical_and.reduce([each == _NO_TIME for each in times])).tolist()
        else:
            untimed = [
                at for at, cell in enumerate(columns[self._shape.values[0].time.at]) if not any(map(str.isdigit, cell))
            ]
        met = 0 if self._text_met else None
        for at in untimed if met is None else ():
            if any(cell[:1].isalpha() for cell in (column[at] for column in columns)):
                met, self._text_met = at + 1, True
                break
        if met is not None:
            after = (cell for column in columns for cell in column[met : met + 50])
            self.interrupted = len(columns[0]) - met > 50 or any(map(is_date, after))

    def _read_long(
        self, column: ValueColumn, columns: Cells, times: NDArray[np.int64], zoned: NDArray[np.bool_]
    ) -> None:
        """Rows of many tags, or of many sampling places."""
        rows_of: dict[tuple[str, ...], list[int]] = defaultdict(list)
        units = columns[column.unit_at] if column.unit_at is not None else [""] * len(times)
        places = []
        for each in column.places:
            labels = {cell: each.label(cell) for cell in set(columns[each.at])}
            places.append(map(labels.__getitem__, columns[each.at]))
        for at, key in enumerate(zip(units, *(columns[tag] for tag in column.tags), *places, strict=True)):
            rows_of[key].append(at)
        if len(self._parts) > _MOST_SERIES:
            raise AdapterError(
                f"{self._sheet.source}: its rows have over {_MOST_SERIES:,} different names. "
                "Say which columns hold the tags with data.tag_columns."
            )
        cells, good = columns[column.at], None
        for (unit, *tags), listed in rows_of.items():
            rows = np.array(listed)[times[listed] != _NO_TIME]
            tags, place = tags[: len(column.tags)], tuple(filter(None, tags[len(column.tags) :]))
            name = " / ".join(map(plain, tags)) if tags else column.names[0]
            names, stated = names_and_unit(name) if tags else (column.names, column.unit)
            key_of_part = _Key(column.at, tuple(names), plain(unit) or stated, place)
            if (
                not (len(rows) and name)
                or self._parts.setdefault(key_of_part, [] if self._wanted(names) else None) is None
            ):
                continue
            good = self._qualities.good(column, columns) if good is None else good
            values = [cells[at] for at in rows.tolist()]
            in_utc = self._in_utc((column.at, name, place), times[rows], zoned[rows])
            numbers = self._keep(key_of_part, in_utc, values, good[rows])
            for at in column.unexplained:
                said = [columns[at][row] for row in rows.tolist()]
                sound = np.where(good[rows] & (numbers >= 0), numbers, np.nan)
                self._groups[key_of_part].add(self._shape.header[at], said, sound)

    def _keep(
        self, key: _Key, times: NDArray[np.int64], cells: list[str], good: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        if words := self._options.states(key.names):
            (values, known, unknown), units = read_states(cells, words, self._numbers), None
            good = good & known
            self._unknown_states.setdefault(key.names[0], Counter()).update(unknown)
        else:
            values, units = self._numbers.with_units(cells)
        if units is not None:
            self._with_units.add(key)
        for unit, series in by_unit(Series(times, values, good), units, key.unit):
            parts = self._parts.setdefault(key if unit == key.unit else key._replace(unit=unit), [])
            if parts is not None:
                parts.append(series)
        return values
