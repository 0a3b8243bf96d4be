"""The two long tables of a replay, estimates and forecasts: which rows they hold, and their writing in bulk."""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Self

import numpy as np

from adapters.tables.writer import ParquetTable, text_cell
from models.arrays import Floats, Ints
from models.forecasting.digits import NOTHING, CsvRows, pieces
from twin.errors import InputError
from twin.estimation.soft import soft_names
from twin.forecast.process import QUARTERS
from twin.plant.base import suggest
from twin.plant.plant import Plant
from twin.times import DAY, QUARTER, iso

FORMATS = ("csv", "parquet")
_POINTS = ("p05", "p50", "p95")
_BATCH = 20_000  # rows of Parquet that are written at once, which is enough to compress well
_RELEASED = 2**20  # bytes of CSV after which the system is told that it may have its memory back


@dataclass(frozen=True)
class Selection:
    """Of the `tags`, and of the `quarters` of a forecast, counted from 0. None stands for all."""

    tags: frozenset[str] | None = None
    quarters: tuple[int, ...] | None = None
    format: str = "csv"

    @classmethod
    def of(cls, plant: Plant, tags: Collection[str] | None, leads: Collection[float] | None, format: str) -> Self:
        """`leads` are in hours. Raises InputError."""
        if format not in FORMATS:
            raise InputError(f"format: {format!r} is not a format of the tables; use {' or '.join(FORMATS)}")
        for name, given in (("tags", tags), ("leads", leads)):
            if given is not None and not len(given):
                raise InputError(f"{name}: name at least one, or leave this out to get them all")
        if tags is not None:
            tags = [tags] if isinstance(tags, str) else tags
            known = [*(tag for tag, probe in plant.probes.items() if probe.estimated), *plant.figures]
            known += soft_names(plant)
            for tag in tags:
                if tag not in known:
                    raise InputError(f"tags: the twin of {plant.name} does not estimate {tag!r}; {suggest(tag, known)}")
        for lead in () if leads is None else leads:
            if 4 * lead not in range(1, QUARTERS + 1):
                raise InputError(f"leads: a forecast has no lead of {lead!r} hours; use steps of 0.25, from 0.25 to 24")
        quarters = None if leads is None else tuple(sorted({int(4 * lead) - 1 for lead in leads}))
        return cls(None if tags is None else frozenset(tags), quarters, format)


class CsvBands:
    """A file whose columns are some `times`, a tag, and a band. Close it when done."""

    def __init__(self, path: Path, times: Sequence[str]) -> None:
        self._file, self._held = path.open("wb"), 0
        self._file.write(",".join([*times, "tag", *_POINTS]).encode() + b"\n")
        self._rows = CsvRows(self._write)

    def add_steps(self, times: Sequence[int], tags: tuple[str, ...], bands: Floats) -> None:
        """`bands` is (times, points, tags)."""
        self._rows.write(time_cells(tuple(times)), _tag_cells(tags), NOTHING, bands)

    def add_forecast(self, issued: int, tags: tuple[str, ...], times: Ints, bands: Floats) -> None:
        """`bands` is (tags, points, times). The `times` are quarter hours, up to a day ahead."""
        day, since_midnight = divmod(issued, DAY)
        cells, (quarter, past) = _quarter_cells(day), divmod(since_midnight, QUARTER)
        now = time_cells((issued,)) if past else cells[quarter : quarter + 1]
        self._rows.write(now, cells.take((times - day * DAY) // QUARTER, 0), _tag_cells(tags), bands)

    def close(self) -> None:
        with self._file:
            self._rows.flush()

    def _write(self, text: memoryview) -> None:
        """Left alone, the system keeps all of the file in memory, and finding that memory is most of a write's cost."""
        if self._held >= _RELEASED and hasattr(os, "posix_fadvise"):
            self._held = 0
            with suppress(OSError):  # It is only advice, which a pipe does not take.
                os.posix_fadvise(self._file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        self._held += self._file.write(text)


class ParquetBands:
    """The same as `CsvBands`, in Parquet."""

    def __init__(self, path: Path, times: Sequence[str]) -> None:
        self._file = ParquetTable(path, times, "tag", _POINTS)
        self._tags: dict[str, int] = {}
        self._waiting: list[tuple[Ints, Ints, Floats]] = []
        """Some rows' times, their tags' indexes, and their bands."""
        self._rows = 0

    def add_steps(self, times: Sequence[int], tags: Sequence[str], bands: Floats) -> None:
        self._add(np.repeat(times, len(tags))[:, None], np.tile(self._indexes(tags), len(times)), bands)

    def add_forecast(self, issued: int, tags: Sequence[str], times: Ints, bands: Floats) -> None:
        both = np.column_stack([np.full(len(times), issued), times])
        self._add(np.tile(both, (len(tags), 1)), np.repeat(self._indexes(tags), len(times)), bands)

    def close(self) -> None:
        try:
            self._write()
        finally:
            self._file.close()

    def _indexes(self, tags: Sequence[str]) -> Ints:
        return np.array([self._tags.setdefault(tag, len(self._tags)) for tag in tags], np.int64)

    def _add(self, times: Ints, tags: Ints, bands: Floats) -> None:
        self._waiting.append((times, tags, bands.swapaxes(1, 2).reshape(-1, len(_POINTS))))
        self._rows += len(tags)
        if self._rows >= _BATCH:
            self._write()

    def _write(self) -> None:
        if self._rows:
            times, tags, bands = map(np.concatenate, zip(*self._waiting, strict=True))
            self._waiting, self._rows = [], 0
            self._file.add(times, list(self._tags), tags, bands)


def band_table(path: Path, times: Sequence[str], format: str) -> CsvBands | ParquetBands:
    """`path` lacks its ending."""
    return (ParquetBands if format == "parquet" else CsvBands)(path.with_name(f"{path.name}.{format}"), times)


@lru_cache(maxsize=2)
def time_cells(times: tuple[int, ...]) -> Ints:
    """As `pieces` of CSV. The estimates and the energy ask for the same ones."""
    return pieces([f"{iso(time)},".encode() for time in times])


@lru_cache(maxsize=4)
def _quarter_cells(day: int) -> Ints:
    """Those of a day since 1970 and of the next."""
    return time_cells(tuple(range(day * DAY, (day + 2) * DAY, QUARTER)))


@lru_cache(maxsize=16)
def _tag_cells(tags: tuple[str, ...]) -> Ints:
    return pieces([f"{text_cell(tag)},".encode() for tag in tags])
