"""Square Gray QAM of unit mean energy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Constellation:
    """The first half of a symbol's bits give I and the second half Q, most significant first."""

    bits: int

    @cached_property
    def levels(self) -> np.ndarray:
        """The amplitudes of one axis, ascending."""
        count = 1 << self.bits // 2
        return (2 * np.arange(count) + 1 - count) * np.sqrt(1.5 / (count**2 - 1))

    @cached_property
    def points(self) -> np.ndarray:
        """The point for each label, reading a symbol's bits as a binary number."""
        rank = np.arange(len(self.levels))
        axis = self.levels[np.argsort(rank ^ rank >> 1)]
        return (axis[:, None] + 1j * axis).ravel().astype(np.complex64)

    @cached_property
    def labels(self) -> np.ndarray:
        """[point, bit]"""
        return np.arange(1 << self.bits)[:, None] >> np.arange(self.bits)[::-1] & 1

    def map(self, bits: np.ndarray) -> np.ndarray:
        """[..., bit] to [..., symbol]."""
        label = np.zeros_like(bits[..., :: self.bits])
        for position in range(self.bits):
            label = 2 * label + bits[..., position :: self.bits]
        return self.points.take(label)


MODULATIONS = {
    "qpsk": Constellation(2),
    "16qam": Constellation(4),
    "64qam": Constellation(6),
    "256qam": Constellation(8),
}
