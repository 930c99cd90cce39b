"""What a stretch of samples holds, measured with no knowledge of the waveform."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

from .. import kernels
from ..kernels.messages import power
from .buffer import finite
from .extraction import SATURATED
from .interference import levelled

#: A survey takes the loudest of this many stretches of a recording, of this length or less.
PROBES, LENGTH = 24, 1 << 15
_ANTENNAS, _BANDS = 8, 256


class Survey(NamedTuple):
    """Frequencies are in cycles a sample."""

    silent: bool = True  # no antenna varies
    saturated: tuple[int, ...] = ()
    tones: tuple[float, ...] = ()
    correlated: bool = False  # tones aside, the antennas have something in common
    band: tuple[float, float] | None = None  # the centre and width of what stands above the noise
    symbol: float | None = None  # the lag at which cyclic prefixes repeat, in samples


def loudest_stretch(read: Callable[[int, int], np.ndarray], length: int) -> np.ndarray:
    """[sample, antenna] of a recording, given its `read(first, count)` and length."""
    starts = np.linspace(0, max(length - LENGTH, 0), min(length // LENGTH + 1, PROBES)).astype(int)

    def loudness(first: int) -> float:
        return float(
            finite(read(first, min(LENGTH, length))[::16])[0].var(axis=0, dtype=complex).real.sum()
        )

    return finite(read(max(starts.tolist(), key=loudness), min(LENGTH, length)))[0]


def survey(samples: np.ndarray) -> Survey:
    """Of finite [sample, antenna]."""
    if len(samples) < 2 * _BANDS:
        return Survey(silent=not np.diff(samples, axis=0).any())
    statistics = np.empty((4, samples.shape[1]), np.complex64)
    kernels.sample_statistics(np.ascontiguousarray(samples), statistics)
    live = np.flatnonzero(statistics[1].real > 1e-36)
    if not len(live):
        return Survey()
    saturated = tuple(m for m in live.tolist() if statistics[3, m].real > SATURATED)
    chosen = levelled(samples[:, live[:: -(-len(live) // _ANTENNAS)]])[0]
    size = 1 << (2 * len(chosen) - 1).bit_length()
    spectrum = scipy.fft.fft(chosen.T * np.hanning(len(chosen)).astype(np.float32), size)
    powers = power(spectrum).sum(axis=0).reshape(_BANDS, -1)
    typical = np.median(powers, axis=1) + 1e-9 * powers.max()
    loud = powers > 30 * np.max([np.roll(typical, shift) for shift in (-1, 0, 1)], axis=0)[:, None]
    heights, loud = powers.max(axis=1), loud.ravel()
    peaks = loud.reshape(_BANDS, -1).any(axis=1)
    peaks &= (heights >= np.roll(heights, 1)) & (heights > np.roll(heights, -1))
    lines = (np.arange(_BANDS) * powers.shape[1] + powers.argmax(axis=1))[peaks]
    spectrum[:, loud] = 0

    covariance = power(spectrum @ spectrum.conj().T)
    between = covariance / np.sqrt(np.outer(*[covariance.diagonal() + 1e-30] * 2))
    pairs = max(between.size - len(between), 1)
    return Survey(
        silent=False,
        saturated=saturated,
        tones=tuple(np.fft.fftfreq(size, 1.0)[lines].tolist()),
        correlated=bool((between.sum() - between.trace()) / pairs > 40 / len(chosen)),
        band=_band(typical),
        symbol=_symbol(np.abs(scipy.fft.ifft(power(spectrum).sum(axis=0))[: len(chosen) // 3])),
    )


def _band(powers: np.ndarray) -> tuple[float, float] | None:
    """A radio's filter makes a band of its noise too, so this looks no more than 10 dB down."""
    low, high = np.quantile(powers, 0.04), np.sort(powers)[-3]
    if high < 2 * low:
        return None
    inside = powers > max(np.sqrt(low * high), high / 10)
    turns = np.exp(2j * np.pi * (np.arange(len(powers)) + 0.5) / len(powers))
    return float(np.angle(turns[inside].sum()) / (2 * np.pi)), float(inside.mean())


def _symbol(correlation: np.ndarray) -> float | None:
    """The first of the strong lags that stand far above those before them, unlike echoes."""
    lags = np.arange(24, len(correlation) - 1)
    running = np.cumsum(correlation**2, dtype=float)
    first, end = lags // 2, lags * 7 // 8
    before = np.sqrt((running[end] - running[first]) / (end - first))
    strength = np.where(correlation[lags] > 5 * before, correlation[lags], 0)
    if not len(lags) or strength.max() < 0.02 * correlation[0]:
        return None
    lag = int(lags[(strength > 0.5 * strength.max()).argmax()])
    lag += int(correlation[lag : min(lag + lag // 16, len(correlation) - 2) + 1].argmax())
    below, top, above = correlation[lag - 1 : lag + 2]
    return float(
        lag + np.clip((above - below) / (2 * (2 * top - below - above) + 1e-30), -0.5, 0.5)
    )
