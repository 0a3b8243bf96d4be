"""Finding and reading plant files."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adapters.errors import AdapterError
from adapters.tables.encoding import decode_text
from twin.errors import InputError
from twin.plant.overrides import Overrides, overridden

if TYPE_CHECKING:
    from twin.plant.plant import Plant

EXAMPLES = Path(__file__).parents[1] / "examples"
MAX_BYTES = 2**20
_STRAIGHTENED = str.maketrans("“”„‘’\u00a0\u2212", '"""\'\' -')


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def find_plant(plant: str | Path) -> Path:
    """A file, or else the example of that name."""
    if Path(plant).is_file():
        return Path(plant)
    if str(plant) in example_names():
        return EXAMPLES / f"{plant}.toml"
    raise InputError(f"{plant}: there is no such plant file; give a file, or an example: {', '.join(example_names())}")


def read_toml(path: Path) -> tuple[str, dict[str, Any]]:
    """A file's text and its tables. Quotes that a word processor has curled are read as straight ones."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: at over 1 MB this is too large for a TOML file; are the arguments in order?")
    try:
        text = decode_text(path.read_bytes(), str(path)).rstrip("\x1a")
    except AdapterError as error:
        raise InputError(str(error)) from None
    faults = []
    for attempt in (text, text.translate(_STRAIGHTENED)):
        try:
            return attempt, tomllib.loads(attempt)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            faults.append(error)
    raise InputError(f'{path}: this is not TOML: {faults[0]}. Write key = value, with text and units in quotes: "5 m3"')


def load_plant(plant: str | Path, overrides: Overrides = ()) -> "Plant":
    """Read a plant file, or the example of that name. `overrides` are `KEY=VALUE` texts, or a mapping.

    Raises InputError, whose message names the file, the key and the cure.
    """
    from twin.plant.plant import Plant

    path = find_plant(plant)
    return Plant(overridden(read_toml(path)[1], overrides), path)
