"""Saved twins, each with a checksum."""

import zlib
from collections.abc import Iterable
from typing import NamedTuple

from adapters.journal.database import Database, JournalError


class Checkpoint(NamedTuple):
    """The twin at `time`, when it had been offered every reading up to number `arrival`."""

    time: int
    arrival: int
    data: bytes

    @property
    def crc(self) -> int:
        return zlib.crc32(self.data)


class DamagedCheckpoint(JournalError):
    """A checkpoint is not what was written."""


class Checkpoints:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, checkpoint: Checkpoint) -> None:
        """Later checkpoints go, since they belong to a course of events that a rewind has replaced."""
        time, arrival, data = checkpoint
        with self._database.transaction():
            self._database.change("DELETE FROM checkpoints WHERE time >= ?", time)
            self._database.change("INSERT INTO checkpoints VALUES (?, ?, ?, ?)", time, arrival, checkpoint.crc, data)

    def times(self) -> list[int]:
        """Newest first."""
        return [time for (time,) in self._database.rows("SELECT time FROM checkpoints ORDER BY time DESC")]

    def at(self, time: int) -> Checkpoint:
        sql = "SELECT time, arrival, CAST(data AS BLOB), crc FROM checkpoints WHERE time = ?"
        for *values, crc in self._database.rows(sql, time):
            checkpoint = Checkpoint(*values)
            if checkpoint.crc == crc:
                return checkpoint
        raise DamagedCheckpoint("the checkpoint is damaged: it does not match its checksum")

    def forget(self, times: Iterable[int]) -> None:
        self._database.change_many("DELETE FROM checkpoints WHERE time = ?", ((time,) for time in times))
