"""The one way that loops are compiled, and how their machine code is cached."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

# Fast maths without "nnan" and "ninf": the loops use both as markers. Numba compiles a shared function once for each
# set of options among its callers, so all have the same.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "nsz", "arcp", "reassoc"},
    "error_model": "numpy",
    "nogil": True,
    "forceinline": True,
}
_PACKAGE = Path(__file__).parent


def compiled(function: Callable[..., Any]) -> Any:
    """Compile with Numba, free of the GIL, and cached unless no folder can be written.

    Machine code holds a copy of every kernel and constant that it uses, but Numba checks only the function's own file.
    It names cache files after the function, so the name carries a digest of all the sources that the file imports.
    """
    try:
        function.__qualname__ += "_" + _cache_key(Path(function.__code__.co_filename))
        return numba.njit(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into each compiled caller, which then pays only for the results that it uses. Python runs it as it is."""
    return register_jitable(**_OPTIONS)(function)


def called(function: Callable[..., Any]) -> Any:
    """As `inlined`, but left as a call: for a long path that most plants never take."""
    return register_jitable(**_OPTIONS | {"forceinline": False})(function)


@cache
def _cache_key(source: Path) -> str:
    """A digest of `source` and all that it imports from the package. Code cached under other digests is deleted."""
    sources = [source]
    for path in sources:
        sources += sorted(_imported_by(path) - set(sources))
    key = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    with suppress(OSError):
        for cached in (source.parent / "__pycache__").glob(f"{source.stem}.*.nb[ic]"):
            if key not in cached.name:
                cached.unlink()
    return key


@cache
def _imported_by(source: Path) -> set[Path]:
    """The files of the package's modules that `source` imports at its top; for a folder, all its files."""
    found: set[Path] = set()
    for module in re.findall(r"^(?:from|import) forecast\.([\w.]+)", source.read_text("utf-8"), flags=re.MULTILINE):
        path = _PACKAGE.joinpath(*module.split("."))
        found.update(path.glob("*.py") if path.is_dir() else [path.with_suffix(".py")])
    return found
