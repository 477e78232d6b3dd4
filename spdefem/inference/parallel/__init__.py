"""Work shared among threads, processes and clusters."""

from spdefem.inference.parallel.executor import Workers, spread
from spdefem.inference.parallel.threads import in_threads, single_blas_thread, thread_count

__all__ = ["Workers", "in_threads", "single_blas_thread", "spread", "thread_count"]
