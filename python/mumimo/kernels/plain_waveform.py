"""Plain twins of the sample-rate kernels. Rows are instants; columns are users or antennas."""

import numpy as np

from .messages import power


def partial_dft(
    size: int,
    scale: float,
    positions: np.ndarray,
    bins: np.ndarray,
    values: np.ndarray,
    output: np.ndarray,
) -> None:
    """output[o] = scale * sum_i values[i] exp(-2 pi j positions[i] bins[o] / size)"""
    output[:] = scale * np.exp(-2j * np.pi * np.outer(bins, positions) / size) @ values


def demodulate(
    size: int, starts: np.ndarray, bins: np.ndarray, samples: np.ndarray, grid: np.ndarray
) -> None:
    """grid[column, t, k] is bin bins[k] of the unitary DFT of `size` samples from starts[t]."""
    grid[:] = np.fft.fft(samples.T[:, starts[:, None] + np.arange(size)], norm="ortho")[..., bins]


def beam_transform(inverse: bool, values: np.ndarray, output: np.ndarray) -> None:
    """The unitary 2-D DFT of each snapshot [snapshot, column, row]."""
    output[:] = (np.fft.ifft2 if inverse else np.fft.fft2)(values, norm="ortho")


def column_energy(samples: np.ndarray, energy: np.ndarray) -> None:
    """[row, column] to [column]"""
    energy[:] = power(samples).sum(axis=0)
