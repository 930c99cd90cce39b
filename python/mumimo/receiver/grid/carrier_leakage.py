"""Inter-carrier interference from a stream's own frequency offset.

An offset e turns x into C x, where C[k, k'] = (-1)^(k - k') sinc(k' + e - k). Neighbouring
subcarriers have nearly one channel, so the detector can take C x for the stream's symbols. C is
unitary, and is undone before the decoder.
"""

import numpy as np

from ...kernels.messages import Gaussian, Natural
from ...link.streams import Streams
from .training import training_of

#: Leakage is ignored below this share of the least noise that the code words stand.
NEGLIGIBLE = 0.02
#: Subcarriers on each side whose leakage into a pilot is undone.
REACH = 12


def leaks(streams: Streams, offsets: np.ndarray) -> bool:
    """Whether (pi e)^2 / 3, the power that leaves each subcarrier, matters."""
    efficiency = max(words.efficiency for words in streams.code_words)
    largest = max(map(abs, offsets.tolist()), default=0)
    return bool((np.pi * largest) ** 2 / 3 > NEGLIGIBLE / 2**efficiency)


def unmix_pilots(streams: Streams, heard: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Pilots [antenna, row, subcarrier] as they would be with each stream's phase held still.

    Where each subcarrier has one sender, that is a banded system of equations, and exact.
    """
    from scipy.linalg import solve_banded

    training, frequencies = training_of(streams), streams.frequencies
    columns = np.arange(len(frequencies))
    neighbours = (columns + np.arange(-REACH, REACH + 1)[:, None]).clip(0, columns[-1])
    distance, unmixed = frequencies[neighbours] - frequencies, heard.copy()
    for row, symbol in enumerate(training.rows.tolist()):
        sending = (streams.pilots[:, symbol] != 0) | streams.is_data[:, symbol]
        offset = (offsets @ sending / np.maximum(sending.sum(axis=0), 1)).clip(-0.4, 0.4)
        bands = ((1 - 2 * (distance & 1)) * np.sinc(offset - distance)).astype(np.float32)
        axes = np.ascontiguousarray(heard[:, row].T).view(np.float32)
        solved = solve_banded((REACH, REACH), bands, axes, check_finite=False)
        unmixed[:, row] = np.ascontiguousarray(solved).view(np.complex64).T
    return unmixed


class Leakage:
    """C for each stream. A path's delay moves the place where the phase wraps within the symbol."""

    def __init__(self, streams: Streams, offsets: np.ndarray, delays: np.ndarray) -> None:
        self._bins = streams.frequencies - streams.frequencies[0]
        self._size = 1 << int(self._bins[-1] + REACH).bit_length()
        times = ((np.arange(self._size) + 0.5) / self._size + delays[:, None]) % 1 - 0.5
        self._ramps = np.exp(2j * np.pi * offsets[:, None] * times).astype(np.complex64)[:, None]
        self._kept = (np.sinc(offsets) ** 2).astype(np.float32)[:, None, None]

    def apply(self, symbols: Gaussian) -> Gaussian:
        return Gaussian(self._turned(symbols.mean, self._ramps), self._spread(symbols.variance))

    def undo(self, evidence: Natural) -> Natural:
        # Shrinking first keeps a deep fade from flooding its neighbours with noise.
        typical = evidence.precision.mean(axis=2, keepdims=True)
        variance = 1 / (evidence.precision + np.float32(0.01) * typical + np.float32(1e-6))
        precision = 1 / self._spread(variance)
        mean = self._turned(evidence.weighted * variance, self._ramps.conj())
        gain = self._spread(evidence.precision * variance)
        return Natural(precision * gain, precision * mean)

    def _spread(self, variance: np.ndarray) -> np.ndarray:
        """Most of the leakage comes from the two neighbours."""
        padded = np.concatenate([variance[..., :1], variance, variance[..., -1:]], axis=2)
        others = 0.3 * (padded[..., 2:] + padded[..., :-2]) + 0.4 * variance.mean(2, keepdims=True)
        return self._kept * variance + (1 - self._kept) * others

    def _turned(self, values: np.ndarray, ramps: np.ndarray) -> np.ndarray:
        from scipy import fft

        spectrum = np.zeros((*values.shape[:2], self._size), np.complex64)
        spectrum[..., self._bins] = values
        return fft.fft(fft.ifft(spectrum, overwrite_x=True) * ramps).take(self._bins, axis=2)
