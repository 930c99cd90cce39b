"""Interleaved samples in a file, and their conversion to complex numbers."""

from dataclasses import dataclass

import numpy as np

from ..containers.storage import Span


@dataclass(frozen=True)
class Matrix:
    """`length` samples of `channels` items each."""

    span: Span
    dtype: np.dtype
    length: int
    channels: int

    def read(self, first: int, count: int) -> np.ndarray:
        """[sample, channel]"""
        row = self.channels * self.dtype.itemsize
        data = self.span.runs(first * row, count * row, count * row, 1)
        return as_complex(data.view(self.dtype).reshape(count, -1))


def as_complex(values: np.ndarray) -> np.ndarray:
    """Complex numbers or (I, Q) records to complex64. Integers get a full scale of 1."""
    with np.errstate(all="ignore"):  # a value beyond single precision becomes a bad sample
        if values.dtype.kind == "c":
            return values.astype(np.complex64, copy=False)
        part = values.dtype[0]
        axes = np.ascontiguousarray(values).view(part).astype(np.float32)
    return to_full_scale(axes.view(np.complex64), part)


def to_full_scale(samples: np.ndarray, part: np.dtype) -> np.ndarray:
    """Scale, in place, samples whose I and Q were stored as `part`."""
    if part.kind in "iu":
        samples *= 2.0 ** (1 - 8 * part.itemsize)
    if part.kind == "u":
        samples -= 1 + 1j
    return samples
