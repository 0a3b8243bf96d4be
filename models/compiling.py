"""How every numba kernel is compiled and where it is cached."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import codegen, compiler

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS = {"error_model": "numpy", "_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}
_OF_PARTS = _OPTIONS | {"no_cpython_wrapper": True}


@cache
def cache_root() -> Path:
    """The first folder that can be written. Without one, numba would refuse at import."""
    home = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    for folder in (os.environ.get("NUMBA_CACHE_DIR"), Path(home) / "aerotwin"):
        if not folder:
            continue
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return Path(folder)
    return Path(tempfile.mkdtemp(prefix="aerotwin-kernels-"))


@cache
def _fingerprint(folder: Path) -> str:
    # numba notices an edit only in the caller's own file, so the cache is keyed by all that a kernel can call.
    sources = [Path(__file__), Path(__file__).with_name("lanes.py"), *sorted(folder.glob("*.py"))]
    texts = [text for each in sources if b"models.compiling" in (text := each.read_bytes()) or each.parent != folder]
    return hashlib.sha256(b"".join(texts)).hexdigest()[:16]


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first call, cache on disk, and release the GIL.

    A kernel may call the kernels of its own folder. It cannot allocate: its caller hands in all the room that it
    needs, which spares every call the counting of references.
    """
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_root() / _fingerprint(Path(function.__code__.co_filename).parent))
    try:
        return cast(Callable[P, R], numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


class _Unfinished(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimised, and turned into machine code, only within the kernels that call it.

    numba would do both for each function, and again at every level above it, which takes half as long again.
    """

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # This keeps a copy for the callers.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _Parts(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Unfinished(target.codegen(), "part"), *rest)


def inner(function: Callable[P, R]) -> Callable[P, R]:
    """A part of kernels, which compiles sooner because it has no way in from Python. A call from there would crash."""
    return cast(Callable[P, R], numba.njit(**_OF_PARTS, pipeline_class=_Parts)(function))


def apart(function: Callable[P, R]) -> Callable[P, R]:
    """As `inner`, for a large part with several callers. It is compiled once, and not again inside each of them."""
    return cast(Callable[P, R], numba.njit(**_OF_PARTS | {"forceinline": False}, pipeline_class=_Parts)(function))


def unchecked(compiled: Callable[P, R]) -> Callable[P, R]:
    """The kernel for the types of its first call. Later calls must have the very same, for nothing checks them.

    It is for kernels with dozens of arrays, whose types take numba longer to work out than a short run takes.
    """
    entries: list[Callable[..., R]] = []

    def call(*arguments: Any) -> R:
        if not entries:
            entries.append(cast(Any, compiled).compile(tuple(map(numba.typeof, arguments))))
        return entries[0](*arguments)

    return cast(Callable[P, R], call)
