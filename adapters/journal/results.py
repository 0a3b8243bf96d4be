"""What the twin has said, as JSON documents by kind and time. None is ever rewritten."""

import zlib

from adapters.journal.database import Database


class Results:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, kind: str, time: int, body: bytes) -> None:
        self._database.change("INSERT OR IGNORE INTO results VALUES (?, ?, ?)", kind, time, zlib.compress(body, 1))

    def latest(self, kind: str) -> bytes | None:
        sql = "SELECT body FROM results WHERE kind = ? ORDER BY time DESC LIMIT 1"
        body = self._database.value(sql, kind)
        return None if body is None else zlib.decompress(body)

    def since(self, kind: str, start: int) -> list[bytes]:
        """Oldest first."""
        sql = "SELECT body FROM results WHERE kind = ? AND time >= ? ORDER BY time"
        return [zlib.decompress(body) for (body,) in self._database.rows(sql, kind, start)]

    def forget(self, kind: str, before: int) -> None:
        """The newest of a kind stays, however old it is."""
        newest = "SELECT max(time) FROM results WHERE kind = ?1"
        self._database.change(f"DELETE FROM results WHERE kind = ?1 AND time < min(?2, ({newest}))", kind, before)
