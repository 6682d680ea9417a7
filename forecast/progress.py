"""Progress of long work. The library is silent until a listener is set."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[str, int, int], None]
_listeners: list[Listener] = []


def listen(listener: Listener | None) -> None:
    """Send (stage, done, total) to `listener` from now on."""
    _listeners[:] = [listener] if listener else []


def tracked(items: Sequence[T], stage: str | None) -> Iterator[T]:
    """Yield `items`, telling the listener how far the stage has come. A stage of None is silent."""
    listeners = _listeners if stage and len(items) else []
    for done, item in enumerate(items):
        for listener in listeners:
            listener(stage or "", done, len(items))
        yield item
    for listener in listeners:
        listener(stage or "", len(items), len(items))
