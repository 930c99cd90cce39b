"""Memory for the kernels."""

import ctypes
import functools
import math

import numpy as np
from numpy.typing import DTypeLike

from ._native import address

Shape = tuple[int, ...]
_LINE, _WORTH_ALIGNING = 64, 8000


def empty(shape: Shape, dtype: DTypeLike) -> np.ndarray:
    """An array that starts on a cache line. NumPy's do not, which slows wide loads by a third."""
    if (count := math.prod(shape)) < _WORTH_ALIGNING:
        return np.empty(shape, dtype)
    raw = np.empty(count * np.dtype(dtype).itemsize + _LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -address(raw) % _LINE)


def zeros(shape: Shape, dtype: DTypeLike) -> np.ndarray:
    array = empty(shape, dtype)
    array.view(np.uint8).fill(0)
    return array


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
