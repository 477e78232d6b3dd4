"""Work shared among threads, with BLAS held to one so that results do not depend on their number."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller looks for it)
from threadpoolctl import ThreadpoolController

from spdefem._errors import InputError
from spdefem._machine import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """The `threads` argument as a number: by default all the cores that this process may use."""
    if threads is None:
        return usable_cores()
    if not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"`threads` must be a positive integer or None, got {threads!r}.")
    return int(threads)


def single_blas_thread() -> AbstractContextManager[Any]:
    return _controller().limit(limits=1, user_api="blas")


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """`map`, in order. Ctrl-C cancels what has not begun."""
    items = list(items)
    if threads == 1 or len(items) < 2:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(min(threads, len(items)))
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
