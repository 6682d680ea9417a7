"""The one way that loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Without "nnan" and "ninf": the loops use both as markers.
_REORDERING = {"contract", "nsz", "arcp", "reassoc"}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile with Numba, free of the GIL, and cached unless no folder can be written."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _REORDERING, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)
