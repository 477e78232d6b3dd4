"""Threads that run one compiled kernel together and wait for each other inside it."""

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from spdefem._jit import subroutine
from spdefem._types import Array
from spdefem.linalg.native import call
from spdefem.linalg.symbolic import Schedule

ALONE = (0, 1, 0)  # rank, size of the team, address of its barrier


@subroutine
def wait(size: int, barrier: int) -> bool:
    """Wait for the other threads. True if the work has been called off."""
    return size > 1 and call(barrier) != 0


def run(work: Callable[..., None], schedule: Schedule, backwards: bool = False) -> None:
    """Call ``work(steps, rank, size, barrier)`` for all the steps of a schedule."""
    size = len(schedule.private)
    if not size:
        work(schedule.common, *ALONE)
        return
    barrier = threading.Barrier(size)

    def meet() -> int:
        try:
            barrier.wait()
        except threading.BrokenBarrierError:
            return 1
        return 0

    callback = ctypes.CFUNCTYPE(ctypes.c_int)(meet)
    address = ctypes.cast(callback, ctypes.c_void_p).value

    def take_part(rank: int) -> None:
        phases: list[tuple[Array, tuple]] = [(schedule.private[rank], ALONE), (schedule.common, (rank, size, address))]
        try:
            for steps, member in phases[::-1] if backwards else phases:
                if meet():
                    return
                work(steps, *member)
        except BaseException:
            barrier.abort()
            raise

    # The calling thread only waits: Ctrl-C raised inside a callback from compiled code would be lost.
    with ThreadPoolExecutor(size) as pool:
        try:
            for future in [pool.submit(take_part, rank) for rank in range(size)]:
                future.result()
        finally:
            barrier.abort()
