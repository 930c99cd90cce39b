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


def beam_transform(inverse: bool, values: np.ndarray, output: np.ndarray) -> None:
    """The unitary 2-D DFT of each snapshot [snapshot, column, row]."""
    output[:] = (np.fft.ifft2 if inverse else np.fft.fft2)(values, norm="ortho")


def column_energy(samples: np.ndarray, energy: np.ndarray) -> None:
    """[row, column] to [column]"""
    energy[:] = power(samples).sum(axis=0)


def convolve(sent: np.ndarray, channel: np.ndarray, received: np.ndarray) -> None:
    """received[i, m] = sum over taps l and users n of sent[i - l, n] channel[l, n, m]"""
    received[:] = 0
    for delay, gains in enumerate(channel):
        received[delay : delay + len(sent)] += sent @ gains


def lag_coherence(run_length: int, lag: int, samples: np.ndarray, coherence: np.ndarray) -> None:
    """For each run a, and b `lag` later, less their means: 2 a^H b / (|a|^2 + |b|^2).

    That is averaged over antennas, a silent or non-finite one counting as zero.
    """
    runs = [
        samples[first : first + len(coherence) * run_length].reshape(len(coherence), run_length, -1)
        for first in (0, lag)
    ]
    with np.errstate(all="ignore"):
        early, late = (run - run.mean(axis=1, keepdims=True) for run in runs)
        ratio = 2 * (early.conj() * late).sum(axis=1) / (power(early) + power(late)).sum(axis=1)
    coherence[:] = np.where(np.isfinite(ratio), ratio, 0).mean(axis=1)
