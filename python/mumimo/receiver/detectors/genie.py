"""The matched-filter bound: every other user cancelled with its true symbols."""

import numpy as np

from ...kernels.messages import Gaussian, Natural, power
from ...link import ofdm
from ..decoder import Symbols
from ..observation import Observation


class GenieDetector:
    def __init__(self, frame: Observation) -> None:
        assert frame.truth is not None
        profile = frame.profile
        sent = ofdm.demodulate(profile.layout, frame.truth.sent, gain=1 / profile.ofdm.amplitude)
        self._frame = frame
        self._sent = sent[profile.layout.detected].swapaxes(0, 1)  # [subcarrier, symbol, user]
        self._evidence: Natural | None = None

    def detect(self, channel: Gaussian) -> Natural:
        """p = |w|^2 / noise and r = w^H (y - sum over the other users of w x) / noise."""
        if self._evidence is None:
            frame, response = self._frame, channel.mean
            noise_only = frame.received.swapaxes(0, 1) - self._sent @ response
            precision = (power(response) / frame.noise).sum(axis=2)[:, None]
            filters = (response.conj() / frame.noise).swapaxes(1, 2)
            weighted = noise_only @ filters + precision * self._sent
            self._evidence = Natural(
                np.broadcast_to(precision, weighted.shape).T.copy(), weighted.T.copy()
            )
        return self._evidence

    def feed_back(self, symbols: Symbols) -> None:
        return None
