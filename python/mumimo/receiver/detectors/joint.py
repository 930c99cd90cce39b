"""Joint detection of the users on each resource element. docs/ep-joint.md derives it."""

import numpy as np

from ... import kernels
from ...kernels.memory import empty, zeros
from ...kernels.messages import Gaussian, Natural
from ..decoder import Symbols
from ..observation import Observation
from .distortion import NoDistortion

#: A symbol whose variance is under this is taken as known.
CERTAIN = 0.05
#: Users whose channels have more than this squared correlation, as on a line of sight, can trade
#: part of them unnoticed by the data. The estimate's variance misses that error, so their
#: evidence is given this weight.
ALIKE, ALIKE_WEIGHT = 0.5, 0.85


class JointDetector:
    """Expectation propagation with one Gram matrix for each subcarrier."""

    def __init__(self, frame: Observation, distortion: NoDistortion | None = None) -> None:
        self._frame = frame
        users, symbols, subcarriers = frame.symbol_shape
        self._ends = np.array([symbols], np.int32)  # one segment: the channel stands still
        self._prior = Gaussian.centred(frame.symbol_shape)
        self._mean = zeros(frame.symbol_shape, np.complex64)
        self._energy = np.ones((2, users, subcarriers), np.float32)
        self._residual = zeros(frame.received.shape, np.complex64)
        self._cleaned = self._residual  # each is made from the other, so they share the cache
        self._weight = empty(frame.received.shape[1:], np.float32)
        self._gram = empty((users, users, subcarriers), np.complex64)
        self._covariance = empty(self._gram.shape, np.complex64)
        self._matched = empty(frame.symbol_shape, np.complex64)
        self._to_channel = Natural.empty(frame.channel_shape)
        self._misfit = empty((2, frame.profile.antennas), np.float32)
        self._distortion = distortion or NoDistortion()
        self._first = True
        self._alike: list[int] | None = None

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
        evidence = self._separate()
        if self._alike is None and not self._first:
            self._alike = _alike_users(self._gram) if channel.variance.any() else []
        for user in self._alike or []:
            for part in evidence:
                part[user] *= np.float32(ALIKE_WEIGHT)
        return self._distortion.widen(evidence)

    def feed_back(self, symbols: Symbols) -> Natural | None:
        self._distortion.learn(symbols)
        kernels.renew_priors(
            1.0 if self._first else self._frame.damping,
            symbols.evidence,
            symbols.from_code,
            symbols.belief,
            self._prior,
            self._energy,
        )
        if self._distortion.radiated_variance(symbols.belief) < CERTAIN:
            self._mean[:], self._covariance[:] = symbols.belief.mean, 0  # nothing left to separate
        else:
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
        prior = self._distortion.radiated(self._prior)
        gram, covariance = self._gram[None], self._covariance[None]
        kernels.separate_users(
            self._ends, gram, self._matched, prior, extrinsic, self._mean, covariance
        )
        return extrinsic


def _alike_users(gram: np.ndarray) -> list[int]:
    """From the lower triangle of G [user, user, subcarrier]."""
    axes = gram.view(np.float32)
    overlap, energy = np.einsum("njk,njk->nj", axes, axes), np.einsum("nnk->nk", gram.real)
    alike = np.tril(overlap > ALIKE * energy @ energy.T, -1)
    return np.flatnonzero(alike.any(axis=0) | alike.any(axis=1)).tolist()


class LinearDetector(JointDetector):
    """LMMSE detection that counts the channel estimate's error as noise, with no feedback."""

    def feed_back(self, symbols: Symbols) -> None:
        return None
