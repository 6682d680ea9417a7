"""Independent pieces of work: in this process, on all cores, or on a Dask cluster. The results are the same."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from forecast.errors import HeadraceError, InputError
from forecast.progress import tracked

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_CONNECT_SECONDS = 10
_WORKERLESS_SECONDS = 120


def _alone(work: Callable[[Item], Outcome], item: Item) -> Outcome:
    """One thread, so that sums have one order wherever the work runs."""
    with threadpool_limits(1):
        return work(item)


def in_parallel(
    work: Callable[[Item], Outcome], items: Sequence[Item], jobs: int, scheduler: str | None, stage: str
) -> Iterator[Outcome]:
    """Outcomes in the order of `items`, each as soon as it and those before it are done."""
    if scheduler is not None:
        with _cluster(scheduler) as client:
            futures = [client.submit(_alone, work, item, pure=False) for item in items]
            yield from (_awaited(client, future) for future in tracked(futures, stage))
    elif jobs == 1 or len(items) == 1:
        yield from (_alone(work, item) for item in tracked(items, stage))
    else:
        outcomes = Parallel(jobs, return_as="generator", max_nbytes=None)(delayed(_alone)(work, item) for item in items)
        yield from (outcome for _, outcome in zip(tracked(items, stage), outcomes))


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install the extra, with pip install ".[cluster]" in the checkout.'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start `dask scheduler`, and give its address."
        ) from None
    with client:
        yield client


def _awaited(client: Any, future: Any) -> Any:
    """Dask gives a dead worker's tasks to another; with none left it would wait for ever."""
    idle = 0
    while True:
        try:
            return future.result(timeout=5)
        except TimeoutError:
            idle = 0 if client.nthreads() else idle + 5
            if idle >= _WORKERLESS_SECONDS:
                raise HeadraceError(
                    f"the cluster has had no worker for {idle} seconds. Start `dask worker ADDRESS`, and run again."
                ) from None
