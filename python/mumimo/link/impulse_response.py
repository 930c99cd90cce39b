"""The channel of one frame, as a polynomial in time for each tap."""

from dataclasses import dataclass, replace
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
class RadioOffsets:
    """What the radios' oscillators and clocks add to a frame's channel."""

    frequencies: np.ndarray  # [user], in cycles a sample
    phase_noise: np.ndarray | None  # [sample, user], in radians
    delays: np.ndarray  # [user], in samples, at the frame's start
    drifts: np.ndarray  # [user]: by how much each delay grows in a sample
    skews: np.ndarray  # [antenna], in samples

    def applied(self, response: np.ndarray, layout: FrameLayout, early: int) -> np.ndarray:
        """To a response [symbol, subcarrier, user, antenna] that may have one symbol for all."""
        size, windows = layout.size, layout.starts[:, None] - early + np.arange(layout.size)
        phases = 2 * np.pi * windows[..., None] * self.frequencies
        if self.phase_noise is not None:
            phases += self.phase_noise[windows.clip(0)]
        delays = self.delays + np.outer(windows.mean(axis=1), self.drifts)  # [symbol, user]
        cycles = signed_bins(layout)[:, None] / size + self.frequencies  # [subcarrier, user]
        turns = np.exp(1j * phases).mean(axis=1)[:, None]
        turns = turns * np.exp(-2j * np.pi * cycles * delays[:, None])
        response = response * turns[..., None].astype(np.complex64)
        if self.skews.any():
            response *= np.exp(-2j * np.pi * cycles[..., None] * self.skews).astype(np.complex64)
        return response


@dataclass(frozen=True)
class ImpulseResponse:
    """A sample that user n sends at time t reaches antenna m at t + l - precursor, times

        h[l, n, m](t) = sum over q of T_q(t) modes[l, q, n, m].

    A channel that stands still has one mode. Fractional delays are band-limited pulses, which
    begin `precursor` samples before delay 0.
    """

    modes: np.ndarray  # [tap, mode, user, antenna]
    precursor: int = 0
    length: int = 0  # samples from T = -1 to 1, if there are several modes
    radios: RadioOffsets | None = None

    def mid_frame(self, count: int) -> np.ndarray:
        """[tap, user, antenna] at the delays 0 to count - 1, without the radios' offsets."""
        modes = self.modes[self.precursor : self.precursor + count]
        taps = np.zeros((count, *modes.shape[2:]), np.complex64)
        taps[: len(modes)] = _at_zero(modes)
        return taps

    def frozen(self) -> "ImpulseResponse":
        """The channel of mid-frame, standing still."""
        return replace(self, modes=_at_zero(self.modes)[:, None])

    def response(
        self, layout: FrameLayout, early: int = 0, synchronised: bool = False
    ) -> np.ndarray:
        """[symbol, subcarrier, user, antenna], averaged over each symbol's DFT window.

        Windows open `early` samples into the prefix. A still channel gives one symbol for all.
        If `synchronised`, the radios' offsets in time and frequency have been taken out.
        """
        modes = self.modes
        taps, count, users, antennas = modes.shape
        delays = np.arange(taps) - self.precursor
        if self.radios and self.radios.frequencies.any():  # a user off tune meets another channel
            turns = np.exp(-2j * np.pi * np.outer(delays, self.radios.frequencies))
            modes = modes * turns[:, None, :, None].astype(np.complex64)
        delays += early
        if count == 1:
            weights = np.ones((1, taps, 1), np.complex64)
        else:
            margin = int(np.abs(delays).max()) + 1
            sums = time_modes(count, self.length, margin).cumsum(axis=0, dtype=float)
            before = layout.starts[:, None] - delays + margin - 1
            weights = ((sums[before + layout.size] - sums[before]) / layout.size).astype("c8")
        response = np.empty((len(weights), len(layout.bins), users, antennas), np.complex64)
        for weight, out in zip(weights, response, strict=True):
            mean = weight[:, None] @ modes.reshape(taps, count, -1)
            frequency_response(layout, _wrapped(mean, delays[0], layout.size), out)
        if self.radios and not synchronised:
            return self.radios.applied(response, layout, early)
        return response


def signed_bins(layout: FrameLayout) -> np.ndarray:
    """[subcarrier]: each one's frequency in subcarriers, from -K / 2 up."""
    return (layout.bins + layout.size // 2) % layout.size - layout.size // 2


def _at_zero(modes: np.ndarray) -> np.ndarray:
    """The sum over axis 1, weighted by T_q(0) = 1, 0, -1, 0, ..."""
    return modes[:, ::4].sum(axis=1) - modes[:, 2::4].sum(axis=1)


def _wrapped(taps: np.ndarray, first: int, size: int) -> np.ndarray:
    """Taps from the delay `first` on, as the DFT sees them: at their delays modulo `size`."""
    if first == 0 and len(taps) <= size:
        return taps
    wrapped = np.zeros((size, *taps.shape[1:]), np.complex64)
    for start in range(0, len(taps), size):
        turn = taps[start : start + size]
        wrapped[(first + np.arange(len(turn))) % size] += turn
    return wrapped
