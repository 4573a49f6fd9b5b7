"""Work in numbered batches, here or on an executor. A batch's result never depends on where it ran."""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any, TypeVar

from symrel.bounds import current_limits, limits
from symrel.errors import ModelError
from symrel.progress import track

Result = TypeVar("Result")

# Batches that may be running or waiting to be collected, which bounds the memory that their results take.
_IN_FLIGHT = 128
_worker = threading.local()


def run_batches(work: Callable[[int], Result], count: int, executor: Any, label: str) -> Iterator[Result]:
    """`work(0)`, `work(1)`, ... in order. `executor` is None, an `Executor` or a Dask client."""
    results = map(work, range(count)) if executor is None else _submitted(work, count, _as_executor(executor))
    return iter(track(results, label, count))


def _as_executor(executor: Any) -> Any:
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}")
    # Dask would otherwise hash the arguments of each call, and keep results for calls that look alike.
    return executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor


def _submitted(work: Callable[[int], Result], count: int, executor: Any) -> Iterator[Result]:
    parcel = pickle.dumps((work, asdict(current_limits())))
    pending: deque[Any] = deque()
    try:
        for index in range(count):
            pending.append(executor.submit(_run, parcel, index))
            if len(pending) == _IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _run(parcel: bytes, index: int) -> Any:
    """Each thread of a worker keeps its latest work, and with it whatever that has compiled."""
    if getattr(_worker, "parcel", None) != parcel:
        _worker.work, _worker.limits = pickle.loads(parcel)
        _worker.parcel = parcel
    with limits(**_worker.limits):
        return _worker.work(index)
