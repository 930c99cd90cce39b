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

    @property
    def _is_complex64(self) -> bool:
        return (self.dtype[0] == np.float32) if self.dtype.names else self.dtype == np.complex64

    def read_into(self, first: int, samples: np.ndarray) -> None:
        """Fill complex64 [sample, channel]."""
        direct = self._is_complex64 and samples.flags.c_contiguous
        stored = samples if direct else np.empty(samples.shape, self.dtype)
        self.span.read_into(first * self.channels * self.dtype.itemsize, stored)
        if not direct:
            _convert(stored, samples)


def _convert(stored: np.ndarray, samples: np.ndarray) -> None:
    """From complex numbers or (I, Q) records. Integers get a full scale of 1."""
    with np.errstate(all="ignore"):  # a value beyond single precision becomes a bad sample
        if stored.dtype.kind == "c":
            samples[:] = stored
        else:
            samples.view(np.float32)[:] = stored.view(stored.dtype[0])
            to_full_scale(samples, stored.dtype[0])


def to_full_scale(samples: np.ndarray, part: np.dtype) -> np.ndarray:
    """Scale, in place, samples whose I and Q were stored as `part`."""
    if part.kind in "iu":
        samples.view(np.float32)[:] *= np.float32(2.0 ** (1 - 8 * part.itemsize))
    if part.kind == "u":
        samples -= 1 + 1j
    return samples
