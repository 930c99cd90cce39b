"""Joint detection of the users on each resource element. docs/ep-joint.md derives it."""

import numpy as np

from ... import kernels
from ...kernels.messages import Gaussian, Natural, cavity, damp
from ..decoder import Symbols
from ..observation import Observation


class JointDetector:
    """Expectation propagation with one Gram matrix for each subcarrier."""

    def __init__(self, frame: Observation) -> None:
        self._frame = frame
        users, _, subcarriers = frame.symbol_shape
        self._prior = Gaussian.centred(frame.symbol_shape)
        self._mean = np.zeros(frame.symbol_shape, np.complex64)
        self._energy = np.ones((users, subcarriers), np.float32)
        self._residual = np.zeros_like(frame.received)
        self._cleaned = np.empty_like(frame.received)
        self._weight = np.empty(frame.received.shape[1:], np.float32)
        self._gram = np.empty((users, users, subcarriers), np.complex64)
        self._covariance = np.empty_like(self._gram)
        self._matched = np.empty_like(self._mean)
        self._to_channel = Natural.empty(frame.channel_shape)
        self._misfit = np.empty((2, frame.profile.antennas), np.float32)
        self._first = True

    def detect(self, channel: Gaussian) -> Natural:
        self._channel = channel.mean
        kernels.match_users(
            self._frame.received,
            self._frame.noise,
            channel,
            self._mean,
            self._energy,
            self._residual,
            self._cleaned,
            self._weight,
            self._gram,
            self._matched,
        )
        return self._separate()

    def feed_back(self, symbols: Symbols) -> Natural | None:
        sites = cavity(symbols.belief, symbols.evidence, symbols.from_code, least=0.1)
        damp(self._prior, sites, 1.0 if self._first and FIRST else self._frame.damping)
        self._energy = symbols.belief.energy.mean(axis=1)
        self._separate()
        kernels.channel_messages(
            self._cleaned,
            self._weight,
            self._channel,
            self._mean,
            self._covariance,
            self._to_channel,
            self._residual,
            self._misfit,
        )
        self._frame.learn_noise(self._misfit)
        self._first = False
        return self._to_channel

    def _separate(self) -> Natural:
        extrinsic = Natural.empty(self._mean.shape)
        kernels.separate_users(
            self._gram, self._matched, self._prior, extrinsic, self._mean, self._covariance
        )
        return extrinsic


FIRST = True


class LinearDetector(JointDetector):
    """LMMSE detection that counts the channel estimate's error as noise, with no feedback."""

    def feed_back(self, symbols: Symbols) -> None:
        return None
