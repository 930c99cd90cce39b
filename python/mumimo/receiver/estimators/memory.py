"""Carrying what is known of the channel from one frame to the next."""

import numpy as np

from ...kernels.messages import Natural, power
from ..observation import Observation

#: The frame-to-frame correlations that are tried. Zero is a channel that changed abruptly.
CORRELATIONS = np.array([0, 0.4, 0.6, 0.75, 0.85, 0.92, 0.96, 0.98, 0.992, 0.999], np.float32)


class ChannelMemory:
    """A Kalman filter on every tap for h[i] = rho h[i - 1] + innovation, with rho learned.

    It keeps the evidence of past frames and not their posterior, so that the learned prior is
    never counted twice. Arrays are [tap, user, beam].
    """

    def __init__(self) -> None:
        self._past: Natural | None = None
        self._latest: Natural | None = None

    def end_frame(self, trusted: bool) -> None:
        self._past, self._latest = self._latest if trusted else None, None

    def recall(self, frame: Observation, seen: Natural, prior_variance: np.ndarray) -> Natural:
        """What past frames say about this one's taps, given what it has `seen` itself."""
        gain = frame.scaling.gain.mean() if frame.scaling.in_beams else frame.scaling.gain
        recalled = Natural.zeros(prior_variance.shape)
        if self._past is not None:
            past = Natural(self._past.precision / gain**2, self._past.weighted / gain)
            past = Natural(past.precision.astype(np.float32), past.weighted.astype(np.complex64))
            rho = _likeliest_correlation(past, seen, prior_variance)[:, None]
            kept = 1 / (1 + past.precision * (1 - power(rho)) * prior_variance)
            recalled = Natural(power(rho) * past.precision * kept, rho * past.weighted * kept)
        total = seen.times(recalled)
        self._latest = Natural(total.precision.astype(float) * gain**2, total.weighted * gain)
        return recalled


def _likeliest_correlation(past: Natural, seen: Natural, prior_variance: np.ndarray) -> np.ndarray:
    """rho [user], complex because a user's oscillator turns its whole channel between frames."""
    variance = prior_variance / (1 + prior_variance * past.precision)
    predicted, observed = variance * past.weighted, seen.mean
    unexplained = prior_variance + 1 / seen.precision.clip(1e-6)
    overlap = predicted.conj() * observed
    turn = np.exp(1j * np.angle((overlap / unexplained).sum(axis=(0, 2))))

    rho = CORRELATIONS[:, None, None, None]
    spread = unexplained - rho**2 * (prior_variance - variance)
    agreement = (overlap * turn.conj()[:, None]).real
    error = power(observed) - 2 * rho * agreement + rho**2 * power(predicted)
    cost = (np.log(spread) + error / spread).sum(axis=(1, 3))
    return (CORRELATIONS[cost.argmin(axis=0)] * turn).astype(np.complex64)
