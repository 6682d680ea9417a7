"""Progress of long work. The library is silent unless someone listens."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[str, int, int], None]
_listeners: list[Listener] = []


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send (stage, done, total) to `listener` within the block."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def tracked(items: Sequence[T], stage: str | None) -> Iterator[T]:
    """Yield `items`, telling the listener how far the stage has come. A stage of None is silent."""
    listeners = _listeners if stage and len(items) else []
    for done, item in enumerate(items):
        for listener in listeners:
            listener(stage or "", done, len(items))
        yield item
    for listener in listeners:
        listener(stage or "", len(items), len(items))
