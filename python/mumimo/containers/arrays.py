"""An array of numbers that stays in its file until a part of it is asked for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .. import limits
from ..errors import InputError
from ..files import reading
from .storage import Span

_WINDOW_BYTES = 1 << 25
#: What people call the two parts of a complex number, in lower case.
PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"), ("f0", "f1"))

Reader = Callable[[int, int, int], np.ndarray]


@dataclass
class StoredArray:
    """`shape` is the one that the file's author saw, in NumPy or in MATLAB.

    `array[n]`, `array[a:b]` and iteration go along the first axis, and `read()` gives it all.
    """

    name: str  # for messages: the array and its file
    shape: tuple[int, ...]
    dtype: np.dtype
    reader: Reader  # (first, count, axis)
    column_major: bool = False  # the first axis is the fastest
    from_matlab: bool = False  # which drops trailing axes of length 1, and has at least two
    parts: np.dtype | None = None  # of I and Q, where they were stored as separate numbers
    missing: int = 0  # entries of the slowest axis that a cut file has lost; `shape` is the rest
    _window: tuple[int, np.ndarray] | None = field(default=None, init=False, repr=False)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0] if self.shape else 1

    def read(self, first: int = 0, count: int | None = None, axis: int = 0) -> np.ndarray:
        """Entries `first` to `first + count` of one axis; fewer where the array ends."""
        shape = list(self.shape or (1,))
        length, first = shape[axis], max(first, 0)
        shape[axis] = max(min(length - first, length if count is None else count), 0)
        if math.prod(shape) * self.dtype.itemsize > limits.ARRAY_READ_BYTES:
            raise InputError(
                f"{self.name} has shape {self.shape}: reading {shape[axis]} entries of it at once "
                f"is over the limit of {limits.ARRAY_READ_BYTES >> 30} GB"
            )
        with reading(self.name):
            if not math.prod(shape):
                return np.zeros(shape, self.dtype)
            values = self.reader(first, shape[axis], axis)
            return values.astype(self.dtype, copy=False).reshape(shape if self.shape else ())

    def __getitem__(self, index: int | slice) -> np.ndarray:
        rows = range(len(self))[index]
        if isinstance(rows, range):
            low, high = sorted((rows[0], rows[-1])) if rows else (0, -1)
            return self.read(low, high - low + 1)[:: rows.step]
        # One row of a column-major array is spread over the whole file, so read many at a time.
        if self._window is None or not 0 <= rows - self._window[0] < len(self._window[1]):
            row_bytes = max(self.size // len(self) * self.dtype.itemsize, 1)
            self._window = rows, np.atleast_1d(self.read(rows, max(_WINDOW_BYTES // row_bytes, 1)))
        return np.array(self._window[1][rows - self._window[0]], order="C")

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[row] for row in range(len(self)))

    def with_axes(self, count: int) -> "StoredArray":
        """Drop or add axes of length 1 to make `count`, if that can be done.

        They are added at the end for MATLAB, which had dropped them there, and else in front.
        """
        axes: list[int | None] = list(range(self.ndim))
        for axis in range(self.ndim):
            if len(axes) > count and self.shape[axis] == 1:
                axes.remove(axis)
        added: list[int | None] = [None] * (count - len(axes))
        axes = axes + added if self.from_matlab else added + axes

        def read(first: int, length: int, axis: int) -> np.ndarray:
            source = axes[axis] if axes else None
            return self.read() if source is None else self.read(first, length, source)

        shape = tuple(1 if axis is None else self.shape[axis] for axis in axes)
        return replace(self, shape=shape, reader=read)

    def paired(self, axis: int = -1) -> "StoredArray":
        """Real numbers that alternate I, Q along `axis` as complex ones. That axis is halved."""
        axis %= self.ndim

        def read(first: int, count: int, along: int) -> np.ndarray:
            step = 2 if along == axis else 1
            values, before = self.read(step * first, step * count, along), (slice(None),) * axis
            return joined(*(values[(*before, slice(start, None, 2))] for start in (0, 1)))

        shape = tuple(n // 2 if index == axis else n for index, n in enumerate(self.shape))
        dtype = complex_type(self.dtype)
        return replace(self, shape=shape, dtype=dtype, reader=read, parts=self.dtype)


def complex_type(part: np.dtype) -> np.dtype:
    return np.result_type(part, np.complex64)


def joined(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    values = np.empty(real.shape, np.result_type(real.dtype, imag.dtype, np.complex64))
    with np.errstate(all="ignore"):
        values.real, values.imag = real, imag
    return values


def from_parts(name: str, real: StoredArray, imag: StoredArray) -> StoredArray:
    return replace(
        real,
        name=name,
        dtype=complex_type(real.dtype),
        reader=lambda *where: joined(real.read(*where), imag.read(*where)),
        parts=real.dtype,
    )


def as_numbers(array: StoredArray) -> StoredArray | None:
    """Records of I and Q become complex numbers. Text, objects and other records give None."""
    dtype = array.dtype
    if dtype.kind in "iufc":
        return replace(array, dtype=dtype.newbyteorder("="))
    fields = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imag in PART_NAMES:
        if {real, imag} == set(fields) and not dtype.hasobject:
            i, q = fields[real], fields[imag]
            break
    else:
        return None

    def read(*where: int) -> np.ndarray:
        values = array.read(*where)
        return joined(values[i], values[q])

    return replace(array, dtype=complex_type(dtype[i]), reader=read, parts=dtype[i])


def from_span(
    name: str, span: Span, dtype: np.dtype, shape: tuple[int, ...], column_major: bool
) -> StoredArray:
    """An array whose items lie one after another."""
    stored = (shape[::-1] if column_major else shape) or (1,)

    def read(first: int, count: int, axis: int) -> np.ndarray:
        axis = len(stored) - 1 - axis if column_major else axis
        item = math.prod(stored[axis + 1 :]) * dtype.itemsize
        runs = span.runs(first * item, count * item, stored[axis] * item, math.prod(stored[:axis]))
        values = runs.view(dtype).reshape(*stored[:axis], count, *stored[axis + 1 :])
        return values.T if column_major else values

    return StoredArray(name, shape, dtype, read, column_major)


def check_contents(path: object, count: int, depth: int = 0) -> None:
    if count > limits.ARRAYS_IN_A_FILE:
        raise InputError(f"{path} holds more than the limit of {limits.ARRAYS_IN_A_FILE} arrays")
    if depth > limits.NESTING:
        raise InputError(f"{path} is nested more than the limit of {limits.NESTING} deep")
