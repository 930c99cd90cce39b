"""Arrays of circular complex Gaussians, in the two forms that message passing needs."""

from typing import NamedTuple

import numpy as np

from .memory import Shape, empty, zeros


def power(values: np.ndarray) -> np.ndarray:
    """|values|^2"""
    return values.real**2 + values.imag**2


class Gaussian(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def centred(cls, shape: Shape, variance: float = 1.0) -> "Gaussian":
        spread = empty(shape, np.float32)
        spread.fill(variance)
        return cls(zeros(shape, np.complex64), spread)

    @classmethod
    def empty(cls, shape: Shape) -> "Gaussian":
        return cls(empty(shape, np.complex64), empty(shape, np.float32))

    @property
    def energy(self) -> np.ndarray:
        """E|x|^2"""
        return power(self.mean) + self.variance


class Natural(NamedTuple):
    """Precision, and precision * mean: messages multiply by adding, and zeros say nothing."""

    precision: np.ndarray
    weighted: np.ndarray

    @classmethod
    def zeros(cls, shape: Shape) -> "Natural":
        return cls(zeros(shape, np.float32), zeros(shape, np.complex64))

    @classmethod
    def empty(cls, shape: Shape) -> "Natural":
        return cls(empty(shape, np.float32), empty(shape, np.complex64))

    @property
    def mean(self) -> np.ndarray:
        return self.weighted * (1 / np.maximum(self.precision, np.float32(1e-6)))

    def for_kernels(self) -> "Natural":
        """In single precision and row-major order: itself, if it already is."""
        precision = np.ascontiguousarray(self.precision, np.float32)
        weighted = np.ascontiguousarray(self.weighted, np.complex64)
        same = precision is self.precision and weighted is self.weighted
        return self if same else Natural(precision, weighted)

    def times(self, other: "Natural") -> "Natural":
        return Natural(self.precision + other.precision, self.weighted + other.weighted)


def cavity(belief: Gaussian, incoming: Natural, fallback: Gaussian, least: float) -> Gaussian:
    """Divide one message out of a belief (Table I, last line).

    Where less than the share `least` of the belief's precision would be left, give `fallback`.
    """
    left = 1 - belief.variance * incoming.precision
    usable = left >= least
    gain = 1 / np.maximum(left, least)
    mean = (belief.mean - belief.variance * incoming.weighted) * gain
    return Gaussian(
        np.where(usable, mean, fallback.mean),
        np.where(usable, belief.variance * gain, fallback.variance),
    )


def damp(old: tuple[np.ndarray, ...], new: tuple[np.ndarray, ...], weight: float) -> None:
    """Move each array of `old` the share `weight` of the way to `new`, in place."""
    for kept, fresh in zip(old, new, strict=True):
        kept += kept.dtype.type(weight) * (fresh - kept)
