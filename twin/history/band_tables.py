"""The two long tables of a replay, estimates and forecasts: which rows they hold, and their writing in bulk."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Self

import numpy as np

from adapters.tables.writer import ParquetTable, text_cell
from models.arrays import Floats, Ints
from models.forecasting.digits import CsvRows
from twin.errors import InputError
from twin.estimation.soft import soft_names
from twin.forecast.process import QUARTERS
from twin.plant.base import suggest
from twin.plant.plant import Plant
from twin.times import iso

FORMATS = ("csv", "parquet")
_POINTS = ("p05", "p50", "p95")
_BATCH = 20_000  # rows of Parquet that are written at once, which is enough to compress well
_BUFFER = 2**20  # bytes of CSV that are written at once, since the system takes large pieces more cheaply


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
        self._file = path.open("wb", _BUFFER)
        self._file.write(",".join([*times, "tag", *_POINTS]).encode() + b"\n")
        self._rows = CsvRows(self._file)

    def add_steps(self, times: Sequence[int], tags: Sequence[str], bands: Floats) -> None:
        """`bands` is (times, points, tags)."""
        self._rows.write(list(map(cell_of, times)), list(map(cell_of, tags)), [b""] * len(times), bands)

    def add_forecast(self, issued: int, tags: Sequence[str], times: Sequence[int], bands: Floats) -> None:
        """`bands` is (tags, points, times)."""
        self._rows.write([cell_of(issued)] * len(tags), list(map(cell_of, times)), list(map(cell_of, tags)), bands)

    def close(self) -> None:
        self._file.close()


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

    def add_forecast(self, issued: int, tags: Sequence[str], times: Sequence[int], bands: Floats) -> None:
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


@lru_cache(maxsize=2048)
def cell_of(cell: int | str) -> bytes:
    """A time or a tag as a cell of CSV, with its comma."""
    return (text_cell(cell) if isinstance(cell, str) else iso(cell)).encode() + b","
