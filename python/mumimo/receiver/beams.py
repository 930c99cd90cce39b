"""Beam space: a unitary 2-D DFT over the panel, for each polarisation."""

from functools import lru_cache

import numpy as np

from .. import kernels
from ..kernels.memory import empty
from ..link.sections import Array


def beam_transform(values: np.ndarray, array: Array, inverse: bool = False) -> None:
    """Along the last axis, and in place."""
    panels = values.reshape(-1, array.columns, array.rows)
    kernels.beam_transform(inverse, panels, panels)


@lru_cache(maxsize=16)
def _dft(size: int, inverse: bool) -> np.ndarray:
    matrix = np.fft.fft(np.eye(size), norm="ortho").astype(np.complex64)
    return matrix.conj() if inverse else matrix


def beams_of_rows(values: np.ndarray, array: Array, inverse: bool = False) -> np.ndarray:
    """The same transform of values [..., antenna, sample], as a new array."""
    samples = values.shape[-1]
    for size, stride in ((array.rows, samples), (array.columns, array.rows * samples)):
        if size > 1:
            lines = values.reshape(-1, size, stride)
            result = np.matmul(_dft(size, inverse), lines, out=empty(lines.shape, np.complex64))
            values = result.reshape(values.shape)
    return values


def angular_spectrum(taps: np.ndarray, array: Array) -> np.ndarray:
    """Beam powers [user, column, row], broadside in the middle, from [antenna, user, tap]."""
    beams = np.array(taps.T, np.complex64, order="C")
    beam_transform(beams, array)
    panels = (np.abs(beams).astype(float) ** 2).sum(axis=0)
    panels = panels.reshape(-1, array.polarisations, array.columns, array.rows).sum(axis=1)
    return np.fft.fftshift(panels, axes=(1, 2))
