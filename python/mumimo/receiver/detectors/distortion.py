"""What a real transmitter adds to its symbols: x + d, with d of a variance learned for each user.

Amplifiers and frequency offsets make such errors, and they arrive through the user's own channel.
Cancelling a strong user as if it were clean would leave them on top of its weaker neighbours.
"""

import math

import numpy as np

from ...kernels.messages import Gaussian, Natural, power
from ...link.streams import Streams
from ..caching import cached_while_alive
from ..decoder import Symbols
from ..quality import streams_of

#: Learning starts at an error power of this, over the constellation's number of points.
FIRST_GUESS = 0.08
#: Its limits: a transmitter's EVM of -50 to -10 dB.
LEAST, MOST = 1e-5, 0.1


@cached_while_alive
def first_guess(streams: Streams) -> np.ndarray:
    """[stream]: the variance of d that learning starts from."""
    variance = np.empty(len(streams.pilots), np.float32)
    for words, carriers in zip(streams.code_words, streams_of(streams), strict=True):
        variance[carriers] = FIRST_GUESS / 2**words.constellation.bits
    return variance


class NoDistortion:
    def radiated(self, symbols: Gaussian) -> Gaussian:
        return symbols

    def radiated_variance(self, symbols: Gaussian) -> float:
        """A bound on the variance of any radiated symbol."""
        return float(symbols.variance.max())

    def widen(self, evidence: Natural) -> Natural:
        return evidence

    def learn(self, symbols: Symbols) -> None:
        pass


class Distortion(NoDistortion):
    """`expected` [stream] is any further variance that learning should start from."""

    def __init__(self, streams: Streams, expected: np.ndarray | float = 0.0) -> None:
        self._is_data = streams.is_data
        start = np.fmin(first_guess(streams) + expected, MOST).astype(np.float32)
        self._variance = start[:, None, None]

    def radiated(self, symbols: Gaussian) -> Gaussian:
        """From x to x + d."""
        return Gaussian(symbols.mean, symbols.variance + self._variance * self._is_data)

    def radiated_variance(self, symbols: Gaussian) -> float:
        return math.inf

    def widen(self, evidence: Natural) -> Natural:
        """From evidence on x + d to evidence on x."""
        kept = 1 / (1 + evidence.precision * self._variance)
        return Natural(evidence.precision * kept, evidence.weighted * kept)

    def learn(self, symbols: Symbols) -> None:
        """Scale the variance by the symbols' errors over what the evidence expected of them."""
        (precision, weighted), (mean, variance) = symbols.evidence, symbols.belief
        precision = precision * self._is_data
        seen = power(weighted * self._is_data - precision * mean) + precision**2 * variance
        factor = np.einsum("ntk->n", seen) / (np.einsum("ntk->n", precision) + 1e-20)
        scaled = self._variance * factor[:, None, None] ** 2
        self._variance = np.fmin(np.fmax(scaled, LEAST), MOST)
