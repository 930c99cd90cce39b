"""Arrays that start on a cache line. NumPy's do not, and the kernels lose a third for it."""

import math

import numpy as np
from numpy.typing import DTypeLike

from ._native import address

Shape = tuple[int, ...]
_LINE = 64


def empty(shape: Shape, dtype: DTypeLike) -> np.ndarray:
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -address(raw) % _LINE)


def zeros(shape: Shape, dtype: DTypeLike) -> np.ndarray:
    array = empty(shape, dtype)
    array.view(np.uint8).fill(0)
    return array
