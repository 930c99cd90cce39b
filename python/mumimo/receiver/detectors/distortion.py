"""What a real transmitter adds to its symbols: x + d, with d of a variance learned for each user.

Amplifiers and frequency offsets make such errors, and they arrive through the user's own channel.
Cancelling a strong user as if it were clean would leave them on top of its weaker neighbours.
"""

import numpy as np

from ...kernels.messages import Gaussian, Natural, power
from ..decoder import Symbols

#: Where learning starts, and its limits: a transmitter's EVM of -23 dB, and of -50 to -10 dB.
FIRST_GUESS, LEAST, MOST = 0.005, 1e-5, 0.1


class NoDistortion:
    def radiated(self, symbols: Gaussian) -> Gaussian:
        return symbols

    def widen(self, evidence: Natural) -> Natural:
        return evidence

    def learn(self, symbols: Symbols) -> None:
        pass


class Distortion(NoDistortion):
    def __init__(self, users: int) -> None:
        self._variance = np.full((users, 1, 1), FIRST_GUESS, np.float32)

    def radiated(self, symbols: Gaussian) -> Gaussian:
        """From x to x + d."""
        return Gaussian(symbols.mean, symbols.variance + self._variance)

    def widen(self, evidence: Natural) -> Natural:
        """From evidence on x + d to evidence on x."""
        kept = 1 / (1 + evidence.precision * self._variance)
        return Natural(evidence.precision * kept, evidence.weighted * kept)

    def learn(self, symbols: Symbols) -> None:
        """Scale the variance by the symbols' errors over what the evidence expected of them."""
        (precision, weighted), (mean, variance) = symbols.evidence, symbols.belief
        seen = power(weighted - precision * mean) + precision**2 * variance
        factor = seen.sum(axis=(1, 2)) / (precision.sum(axis=(1, 2)) + 1e-20)
        scaled = self._variance * factor[:, None, None] ** 2
        self._variance = np.fmin(np.fmax(scaled, LEAST), MOST)
