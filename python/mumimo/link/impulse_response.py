"""The channel of one frame, as a polynomial in time for each tap."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .layout import FrameLayout
from .ofdm import frequency_response


@lru_cache(maxsize=4)
def time_modes(count: int, length: int, margin: int = 0) -> np.ndarray:
    """T_q(t) [sample, mode]: Chebyshev polynomials, for which a frame runs from -1 to 1.

    The samples are -margin to length + margin - 1. Outside the frame, its end values are held.
    """
    times = 2 * np.arange(-margin, length + margin) / length - 1
    return chebvander(times.clip(-1, 1), count - 1).astype(np.float32)


@dataclass(frozen=True)
class ImpulseResponse:
    """A sample that user n sends at time t reaches antenna m at t + l - precursor, times

        h[l, n, m](t) = sum over q of T_q(t) modes[l, q, n, m].

    A channel that stands still has one mode. Fractional delays are band-limited pulses, which
    begin `precursor` samples before delay 0.
    """

    modes: np.ndarray  # [tap, mode, user, antenna]
    precursor: int = 0

    def mid_frame(self, count: int) -> np.ndarray:
        """[tap, user, antenna] at the delays 0 to count - 1."""
        modes = self.modes[self.precursor : self.precursor + count]
        taps = np.zeros((count, *modes.shape[2:]), np.complex64)
        taps[: len(modes)] = modes[:, ::4].sum(axis=1) - modes[:, 2::4].sum(axis=1)  # T_q(0)
        return taps

    def response(self, layout: FrameLayout, early: int = 0) -> np.ndarray:
        """[symbol, subcarrier, user, antenna], averaged over each symbol's DFT window.

        Windows open `early` samples into the prefix. A still channel gives one symbol for all.
        """
        taps, count, users, antennas = self.modes.shape
        delays = np.arange(taps) - self.precursor + early
        if count == 1:
            weights = np.ones((1, taps, 1), np.complex64)
        else:
            margin = int(np.abs(delays).max()) + 1
            sums = time_modes(count, layout.length, margin).cumsum(axis=0, dtype=float)
            before = layout.starts[:, None] - delays + margin - 1
            weights = ((sums[before + layout.size] - sums[before]) / layout.size).astype("c8")
        response = np.empty((len(weights), len(layout.bins), users, antennas), np.complex64)
        for weight, out in zip(weights, response, strict=True):
            mean = weight[:, None] @ self.modes.reshape(taps, count, -1)
            frequency_response(layout, _wrapped(mean, delays[0], layout.size), out)
        return response


def _wrapped(taps: np.ndarray, first: int, size: int) -> np.ndarray:
    """Taps from the delay `first` on, as the DFT sees them: at their delays modulo `size`."""
    if first == 0 and len(taps) <= size:
        return taps
    wrapped = np.zeros((size, *taps.shape[1:]), np.complex64)
    for start in range(0, len(taps), size):
        turn = taps[start : start + size]
        wrapped[(first + np.arange(len(turn))) % size] += turn
    return wrapped
