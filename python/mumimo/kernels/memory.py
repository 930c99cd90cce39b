"""Memory for the kernels. `empty` and `zeros` are like NumPy's, but start on a cache line."""

import ctypes
import functools

from ._native import empty, zeros

__all__ = ["Shape", "empty", "keep_freed_memory", "zeros"]

Shape = tuple[int, ...]


@functools.cache
def keep_freed_memory() -> None:
    """Ask glibc to keep what one frame frees for the next, for the rest of the process.

    Otherwise it hands the memory back after every frame, and faulting it in again can take a
    fifth of the time.
    """
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt is not None:
        trim_threshold, mmap_threshold = -1, -3
        mallopt(mmap_threshold, 32 << 20)
        mallopt(trim_threshold, 64 << 20)
