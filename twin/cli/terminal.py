"""What commands print, and the times that they are given. Users' text is never taken as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import tzinfo

from twin.errors import InputError
from twin.times import from_iso, to_datetime


def say(text: str = "") -> None:
    print("".join(each if each.isprintable() or each == "\n" else "?" for each in text), flush=True)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * (count != 1)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """The first `left` columns are set to the left, and the rest to the right."""
    cells = [list(map(str, row)) for row in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell.ljust(width) if at < left else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        say("  ".join(padded).rstrip())


@contextmanager
def progress(what: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes how much more is done. It shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(what, total=total)
        yield lambda done: bar.advance(task, done)


def moment(option: str, text: str | None, zone: tzinfo) -> int | None:
    try:
        return None if text is None else from_iso(text, zone)
    except (ValueError, OverflowError):
        raise InputError(f"{option} {text}: write a time such as 2021-05-22 or 2021-05-22T14:00") from None


def local(time: int, zone: tzinfo) -> str:
    return to_datetime(time, zone).strftime("%Y-%m-%d %H:%M")
