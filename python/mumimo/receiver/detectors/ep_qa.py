"""Expectation propagation with quadratic approximation: Table I of the paper."""

import numpy as np

from ... import kernels
from ...kernels.memory import empty
from ...kernels.messages import Gaussian, Natural, damp
from ..decoder import Symbols
from ..observation import Observation


class EpQaDetector:
    """One message on every edge, with antennas treated as independent."""

    def __init__(self, frame: Observation) -> None:
        self._frame = frame
        users, symbols, subcarriers = frame.symbol_shape
        self._edges = empty((subcarriers, symbols, users, 6, frame.profile.antennas), np.float32)
        self._channel_evidence = Natural.empty(frame.channel_shape)
        self._symbols = Gaussian.centred(frame.symbol_shape)
        self._misfit = np.empty((2, frame.profile.antennas), np.float32)
        self._first = True

    def detect(self, channel: Gaussian) -> Natural:
        frame, evidence = self._frame, Natural.empty(self._frame.symbol_shape)
        if len(channel.variance) < len(channel.mean):
            channel = Gaussian(channel.mean, channel.variance.repeat(len(channel.mean), axis=0))
        kernels.observation_nodes(
            0.0 if self._first else frame.damping,  # with x_hat = 0 the data say nothing about w
            frame.received,
            frame.noise,
            channel,
            self._symbols,
            self._edges,
            evidence,
            self._channel_evidence,
            self._misfit,
        )
        np.maximum(evidence.precision, 1e-3, out=evidence.precision)
        return evidence

    def feed_back(self, symbols: Symbols) -> Natural:
        damp(self._symbols, symbols.belief, self._frame.damping)
        if not self._first:
            self._frame.learn_noise(self._misfit)
        self._first = False
        return self._channel_evidence
