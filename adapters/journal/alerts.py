"""Published alerts, and what the operator has done about each."""

from typing import NamedTuple

from adapters.journal.database import Database


class StoredAlert(NamedTuple):
    """`id` is the one first published. `source_id` is the twin's own for it, which a rewind can change."""

    id: str
    source_id: str
    raised: int
    cleared: int | None
    body: str
    acknowledged: int | None = None
    shelved_until: int | None = None


class Alerts:
    def __init__(self, database: Database) -> None:
        self._database = database

    def put(self, alert: StoredAlert) -> None:
        self._database.change("INSERT OR REPLACE INTO alerts VALUES (?, ?, ?, ?, ?, ?, ?)", *alert)

    def get(self, alert_id: str) -> StoredAlert | None:
        return next(iter(self._select("id = ?", alert_id)), None)

    def from_source(self, source_id: str) -> StoredAlert | None:
        return next(iter(self._select("source_id = ?1 OR id = ?1", source_id)), None)

    def open(self) -> list[StoredAlert]:
        return self._select("cleared IS NULL")

    def since(self, time: int) -> list[StoredAlert]:
        """Those still open, or cleared at or after `time`; newest first."""
        return self._select("cleared IS NULL OR cleared >= ?", time)

    def forget(self, cleared_before: int) -> None:
        self._database.change("DELETE FROM alerts WHERE cleared < ?", cleared_before)

    def _select(self, condition: str, *values: object) -> list[StoredAlert]:
        rows = self._database.rows(f"SELECT * FROM alerts WHERE {condition} ORDER BY raised DESC, id", *values)
        return [StoredAlert(*row) for row in rows]
