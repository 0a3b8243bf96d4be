"""Finding and reading kinetics files."""

import tomllib
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from models.errors import ModelError
from models.kinetics.model import Kinetics, merged

_DECLARED = Path(__file__).with_name("declared")


def declared_models() -> list[str]:
    """The names of the models that come with the product."""
    return sorted(path.stem for path in _DECLARED.glob("*.toml"))


def load_kinetics(name: str | Path, read: Callable[[Path], str] | None = None) -> Kinetics:
    """A model that comes with the product, or a user's file, whose text `read` gives where it is not UTF-8.

    A file may say `extends = "asm1"`, and then holds only what it adds or changes. Raises ModelError.
    """
    if str(name) in declared_models():
        return _load_declared(str(name))
    path = Path(name)
    if not path.is_file():
        raise ModelError(f"there are no kinetics {str(name)!r}; give a file or one of {', '.join(declared_models())}")
    return _load_file(path, read)


@cache
def _load_declared(name: str) -> Kinetics:
    return _load_file(_DECLARED / f"{name}.toml", None)


def _load_file(path: Path, read: Callable[[Path], str] | None) -> Kinetics:
    try:
        tables = tomllib.loads(read(path) if read else path.read_text("utf-8-sig"))
        return Kinetics(path.stem, _with_base(tables))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError, ModelError) as error:
        raise ModelError(f"{path}: {error}") from None


def _with_base(tables: dict[str, Any]) -> Mapping[str, Any]:
    base = tables.pop("extends", None)
    if base is None:
        return tables
    if base not in declared_models():
        raise ModelError(f"extends: {base!r} is not one of {', '.join(declared_models())}")
    return merged(_load_declared(base).tables, tables)
