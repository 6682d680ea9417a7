"""The errors that users see. Each message says where, what and how to mend it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class HeadraceError(Exception):
    """A job could not be finished."""


class InputError(HeadraceError, ValueError):
    """Something the user gave is wrong; the command line exits with 2."""


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put the file or key in front of input errors raised by code that does not know it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence naming the closest choice, or all of them when none is close."""
    options = list(choices)
    lowered = {option.lower(): option for option in options}
    close = get_close_matches(word.lower(), lowered, n=1) or [key for key in lowered if key.startswith(word.lower())]
    if close:
        return f"Did you mean {lowered[close[0]]}?"
    return f"Choose from: {', '.join(options)}." if options else "There is nothing to choose from."
