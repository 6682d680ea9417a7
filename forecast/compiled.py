"""The one way that loops are compiled, and how their machine code is cached."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any

import numba
from numba.extending import overload, typeof_impl

# Fast maths without "nnan" and "ninf": the loops use both as markers.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "nsz", "arcp", "reassoc"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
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
    return _Kernel(function, forceinline=True)


def called(function: Callable[..., Any]) -> Any:
    """As `inlined`, but left as a call: for a long path that is seldom taken."""
    return _Kernel(function, forceinline=False)


def only_with(field: str, like: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `called`, for a function that is compiled only if its first argument, a record, has this field.

    For other records it must never be reached, and costs no time: `like`, of its result's type, stands for it.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        kernel = called(function)

        options: Any = _OPTIONS | {"forceinline": True}

        @overload(function, jit_options=options, strict=False)
        def choose(*types: Any) -> Callable[..., Any]:
            return (lambda *arguments: kernel(*arguments)) if field in types[0].fields else (lambda *arguments: like)

        return function

    return decorate


class _Kernel:
    """A function that compiled code calls.

    Unlike Numba's `register_jitable`, it is compiled once for its argument types, whatever its callers' options.
    """

    def __init__(self, function: Callable[..., Any], *, forceinline: bool) -> None:
        update_wrapper(self, function)
        self.function = function
        options: Any = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": forceinline}
        self.dispatcher = numba.njit(**options)(function)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


typeof_impl.register(_Kernel, lambda kernel, _: numba.typeof(kernel.dispatcher))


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
