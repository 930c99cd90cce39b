"""OFDM with a unitary DFT. Columns are users or antennas."""

from functools import lru_cache

import numpy as np

from .. import kernels
from ..kernels.memory import empty
from .layout import FrameLayout


def modulate(layout: FrameLayout, grid: np.ndarray, gain: float = 1.0) -> np.ndarray:
    """[symbol, subcarrier, column] to [sample, column], prefixes included."""
    size = layout.size
    symbols, _, columns = grid.shape
    # All symbols go through one call, so that even a single user fills the vector lanes.
    values = np.ascontiguousarray(grid.swapaxes(0, 1), np.complex64).reshape(-1, symbols * columns)
    # The inverse DFT at time n is the forward one at -n.
    times = np.arange(0, -size, -1, dtype=np.int32) % np.int32(size)
    periods = empty((size, symbols * columns), np.complex64)
    kernels.partial_dft(size, gain * size**-0.5, layout.bins, times, values, periods)
    samples = empty((layout.length, columns), np.complex64)
    return periods.reshape(-1, columns).take(_sample_order(layout), 0, samples, "clip")


@lru_cache(maxsize=16)
def _sample_order(layout: FrameLayout) -> np.ndarray:
    """[sample]: its flat index in [time within a period, symbol]. A prefix is negative time."""
    prefixes, size = layout.prefixes.tolist(), layout.size
    return np.concatenate(
        [np.arange(-prefix, size) % size * len(prefixes) + t for t, prefix in enumerate(prefixes)]
    )


def demodulate(
    layout: FrameLayout, samples: np.ndarray, early: int = 0, gain: float = 1.0
) -> np.ndarray:
    """[sample, column] to [symbol, subcarrier, column].

    Windows open `early` samples into the prefix, which adds that much to every delay.
    """
    size = layout.size
    samples = np.ascontiguousarray(samples, np.complex64)
    times = np.arange(size, dtype=np.int32)
    grid = empty((len(layout.starts), len(layout.bins), samples.shape[1]), np.complex64)
    for start, out in zip(layout.starts - early, grid, strict=True):
        window = samples[start : start + size]
        kernels.partial_dft(size, gain * size**-0.5, times, layout.bins, window, out)
    return grid


def demodulate_rows(layout: FrameLayout, samples: np.ndarray, early: int = 0) -> np.ndarray:
    """As `demodulate`, to [column, symbol, subcarrier] with the lowest subcarrier first."""
    starts, bins = _rising(layout, early)
    samples = np.ascontiguousarray(samples, np.complex64)
    grid = empty((samples.shape[1], len(layout.starts), len(bins)), np.complex64)
    kernels.demodulate(layout.size, starts, bins, samples, grid)
    return grid


@lru_cache(maxsize=16)
def _rising(layout: FrameLayout, early: int) -> tuple[np.ndarray, np.ndarray]:
    """Where the windows start, and the bins with the lowest subcarrier first."""
    negative = layout.bins >= layout.size - layout.size // 2
    bins = np.concatenate([layout.bins[negative], layout.bins[~negative]])
    return (layout.starts - early).astype(np.int32), bins


def frequency_response(
    layout: FrameLayout, taps: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """w = Phi h: [tap, user, antenna] to [subcarrier, user, antenna]."""
    if out is None:
        out = empty((len(layout.bins), *taps.shape[1:]), np.complex64)
    columns = np.ascontiguousarray(taps, np.complex64).reshape(len(taps), -1)
    delays = np.arange(len(taps), dtype=np.int32)
    kernels.partial_dft(layout.size, 1.0, delays, layout.bins, columns, out.reshape(len(out), -1))
    return out
