"""The permit through a replay: each limit in each period, and how it stood every day."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, fields
from pathlib import Path

from adapters.tables.writer import text_cell
from twin.forecast.permit.ledger import Ledger
from twin.forecast.permit.words import amount, named, permit_so_far
from twin.plant.periods import day_of, day_text
from twin.plant.plant import Plant
from twin.records import Reading, Step
from twin.records.permit import Account, Standing
from twin.times import iso

_EVERY, _AGAIN = 7, 25  # days: periods are read off the ledger so often, and again so far back for late lab results


class PermitLog:
    """Call `add` for each step from the replay's `start` on, and then `finish`.

    `amended` lab results count in each period's figure, however long after the period they were entered.
    """

    def __init__(self, plant: Plant, start: int, amended: Sequence[Reading] = ()) -> None:
        self._plant, self._ledger, self._amended = plant, Ledger(plant), amended
        self._first = self._read_to = self._last = day_of(start, plant.zone)
        self._accounts: dict[tuple[str, str], dict[int, Account]] = {(t.tag, t.text): {} for t in plant.permit.terms}
        self._daily: dict[int, tuple[int, tuple[Standing, ...]]] = {}
        self._latest: tuple[Standing, ...] = ()
        self._end = start

    def add(self, step: Step, ledger: Ledger) -> None:
        if (today := ledger.today) >= self._read_to + _EVERY:
            self._read(ledger)
            self._read_to = today
        self._ledger, self._last, self._end = ledger, today, step.time
        if step.forecast:
            self._latest = step.forecast.permit
            self._daily.setdefault(day_of(step.time, self._plant.zone), (step.time, self._latest))

    def finish(self, folder: Path) -> None:
        """Writes permit.csv and permit_outlook.csv."""
        self._read(self._ledger)
        periods = ((*astuple(each), each.end <= self._end) for of in self._accounts.values() for each in of.values())
        write_table(folder / "permit.csv", [*(each.name for each in fields(Account)), "ended"], periods)
        daily = ((time, *astuple(each)) for time, standings in self._daily.values() for each in standings)
        write_table(folder / "permit_outlook.csv", ["issued", *(each.name for each in fields(Standing))], daily)

    @property
    def so_far(self) -> list[str]:
        """At the end of the replay, for the limits whose periods are longer than a day."""
        return permit_so_far(self._plant, (each for each in self._latest if each.over not in ("instant", "day")))

    def rows(self) -> Iterator[tuple[str, str, str, str, str]]:
        """For each limit: the signal, the term, how the periods that ended fared, the worst figure and its period."""
        for term in self._plant.permit.terms:
            if accounts := list(self._accounts[term.tag, term.text].values()):
                instant = term.period.kind == "instant"
                ended = [each for each in accounts if each.end <= self._end or instant]
                sign = term.sign if term.may_fail is None else 1
                worst = max(ended or accounts, key=lambda each: sign * (each.figure - each.limit))
                broken, noun = sum(each.broken for each in ended), "days" if instant else "periods"
                result = f"broken in {broken} of {len(ended)} {noun}" if broken else "met" if ended else "under way"
                span = (day_text(day_of(time, self._plant.zone)) for time in (worst.start, worst.end - 1))
                figure = amount(worst.figure, worst.limit, worst.unit)
                yield named(self._plant, term.tag), term.text, result, figure, " to ".join(dict.fromkeys(span))

    def _read(self, ledger: Ledger) -> None:
        ledger = ledger.frozen()
        ledger.add_results(each for each in self._amended if each.time <= self._end)
        for each in ledger.accounts(max(self._read_to - _AGAIN, self._first), self._last):
            self._accounts[each.tag, each.term][each.start] = each


def write_table(path: Path, names: list[str], rows: Iterable[tuple[object, ...]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(names) + "\n")
        file.writelines(",".join(map(_cell, names, row)) + "\n" for row in rows)


def _cell(name: str, value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return iso(int(value)) if name in ("issued", "start", "end") else f"{value:.6g}"
    return "" if value is None else text_cell(str(value))
