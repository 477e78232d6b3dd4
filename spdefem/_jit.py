"""The decorator of every compiled kernel."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, cache on disk, and release the GIL."""
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
