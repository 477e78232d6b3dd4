"""The decorator of every compiled kernel."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.extending import register_jitable


def kernel(function: Callable[..., Any] | None = None, *, reassociate: bool = False) -> Any:
    """Compile on first call, cache on disk, and release the GIL."""
    if function is None:
        return partial(kernel, reassociate=reassociate)
    fastmath = {"reassoc", "contract"} if reassociate else False
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=fastmath)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A function that only kernels call."""
    return register_jitable(error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True)(function)
