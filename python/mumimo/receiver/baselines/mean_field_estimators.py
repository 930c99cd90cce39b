"""The channel estimators of BP-MF and BP-MF-M. Both know the PDP and take the users in turn."""

import numpy as np
from numba import njit

from ...errors import InputError
from ...kernels.messages import Gaussian, Natural
from ..estimators.oracle import true_tap_variance
from ..observation import Observation
from .mean_field_detector import CoupledEvidence

GROUP = 4  # G


class ExactEstimator:
    """LMMSE for each link, solved among the L taps: the same estimate as the K x K form."""

    def __init__(self, frame: Observation) -> None:
        if np.ptp(frame.noise) or np.ptp(frame.scaling.gain):
            raise InputError("bp-mf and bp-mf-m take one noise variance for all antennas")
        self._layout = layout = frame.profile.layout
        self._pdp = true_tap_variance(frame)[:, :, 0].T.astype(float)  # [user, tap]
        self._phi = self._steering(layout.bins)
        self.taps = Gaussian.centred(frame.tap_shape, 0.0)
        self.response = Gaussian.centred(frame.channel_shape)

    def start(self, pilots: Natural) -> None:
        self.update(pilots)

    def update(self, evidence: Natural) -> None:
        moved = np.zeros_like(self.response.mean)
        for user in range(len(self._pdp)):
            weighted = evidence.weighted[:, user].astype(complex)
            if isinstance(evidence, CoupledEvidence):
                weighted -= (evidence.coupling[:, None, user] @ moved)[:, 0]
            precision = evidence.precision[:, user, 0].astype(float)
            taps, mean, variance = self._solve(user, precision, weighted)
            moved[:, user] = mean - self.response.mean[:, user]
            self.taps.mean[:, user], self.response.mean[:, user] = taps, mean
            self.response.variance[:, user] = variance[:, None].clip(0)

    def _steering(self, bins: np.ndarray) -> np.ndarray:
        delays = np.arange(self._pdp.shape[1])
        return np.exp(-2j * np.pi * np.outer(bins, delays) / self._layout.size)

    def _solve(
        self, user: int, precision: np.ndarray, weighted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Taps [tap, antenna], and the mean [subcarrier, antenna] and variance of w."""
        return _lmmse(self._phi, self._pdp[user], precision, weighted)


class MarkovEstimator(ExactEstimator):
    """Groups of neighbouring subcarriers as a first-order Markov chain, and a Kalman smoother.

    After Badiu, Manchon and Fleury, "Message-Passing Receiver Architecture with
    Reduced-Complexity Channel Estimation". It has no taps of its own; those reported are the
    least-squares fit to its w.
    """

    def __init__(self, frame: Observation) -> None:
        super().__init__(frame)
        self._fit = np.linalg.pinv(self._phi, 1e-3)
        pair = self._steering(np.arange(2 * GROUP))
        self._chains = []
        for pdp in self._pdp:
            # Four neighbours are almost collinear: this needs double precision, and a nudge.
            joint = (pair * pdp) @ pair.conj().T + 1e-12 * pdp.sum() * np.eye(2 * GROUP)
            within, across = joint[:GROUP, :GROUP].copy(), joint[GROUP:, :GROUP]
            transition = np.linalg.solve(within.T, across.T).T.copy()
            self._chains.append((within, transition, within - transition @ across.conj().T))

    def _solve(
        self, user: int, precision: np.ndarray, weighted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        bins, groups = self._layout.bins, -(-self._layout.size // GROUP)
        p, r = np.zeros(groups * GROUP), np.zeros((groups * GROUP, weighted.shape[1]), complex)
        p[bins], r[bins] = precision, weighted
        mean, variance = _smooth(
            *self._chains[user], p.reshape(groups, GROUP), r.reshape(groups, GROUP, -1)
        )
        mean = mean.reshape(r.shape)[bins]
        return self._fit @ mean, mean, variance.ravel()[bins]


@njit(cache=True, nogil=True)
def _lmmse(
    phi: np.ndarray, pdp: np.ndarray, precision: np.ndarray, weighted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    adjoint = np.ascontiguousarray(phi.conj().T)
    covariance = np.linalg.inv((adjoint * precision) @ phi + np.diag(1 / pdp))
    taps = covariance @ (adjoint @ weighted)
    return taps, phi @ taps, ((phi @ covariance) * phi.conj()).real.sum(axis=1)


@njit(cache=True, nogil=True)
def _smooth(
    stationary: np.ndarray,
    transition: np.ndarray,
    innovation: np.ndarray,
    precision: np.ndarray,
    weighted: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The Bryson-Frazier smoother, which never inverts a covariance. Arrays are [group, bin]."""
    groups, size, _ = weighted.shape
    identity, back = np.eye(size) + 0j, np.ascontiguousarray(transition.conj().T)
    mean, surprise = np.zeros_like(weighted), np.empty_like(weighted)
    covariance = np.empty((groups, size, size), np.complex128)
    information = np.empty_like(covariance)
    covariance[0] = stationary
    for g in range(groups):
        seen = np.diag(precision[g]) + 0j
        shrink = np.linalg.inv(identity + seen @ covariance[g])
        surprise[g], information[g] = shrink @ (weighted[g] - seen @ mean[g]), shrink @ seen
        if g + 1 < groups:
            updated = covariance[g] - covariance[g] @ information[g] @ covariance[g]
            mean[g + 1] = transition @ (mean[g] + covariance[g] @ surprise[g])
            covariance[g + 1] = transition @ updated @ back + innovation
    variance = np.empty((groups, size))
    for g in range(groups - 1, -1, -1):
        if g + 1 < groups:
            carry = (identity - information[g] @ covariance[g]) @ back
            surprise[g] += carry @ surprise[g + 1]
            information[g] += carry @ information[g + 1] @ carry.conj().T
        mean[g] += covariance[g] @ surprise[g]
        variance[g] = np.diag(covariance[g] - covariance[g] @ information[g] @ covariance[g]).real
    return mean, variance
