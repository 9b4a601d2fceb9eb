"""Equal conditions for whatever is timed side by side."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from threadpoolctl import threadpool_limits

Value = TypeVar("Value")


@contextmanager
def one_core() -> Iterator[None]:
    """The process keeps to that core afterwards."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with threadpool_limits(1):
        yield


def timed(call: Callable[[], Value]) -> tuple[Value, float]:
    started = time.perf_counter()
    return call(), time.perf_counter() - started
