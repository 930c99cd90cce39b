"""The observation factors of BP-MF, by mean field.

After Manchon et al., "Receiver Architectures for MIMO-OFDM Based on a Combined VMP-SP Algorithm".
The messages ignore how uncertain the other users are. What stands in for that is a noise
precision, lambda, that is always learned.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from ...kernels.messages import Gaussian, Natural, damp
from ..decoder import Symbols
from ..observation import Observation


class Schedule(NamedTuple):
    start_from_lmmse: bool
    sweeps: int  # over the users, for each run of the decoders
    noise_step: float  # the weight of each sweep's new ln(lambda)


# Mean field fails in two ways, and these were the best of some twenty schedules against each.
# With many antennas, each noisy, it shrinks symbols and channel to zero unless it starts well.
# With few, lambda rises faster than the estimates improve, and locks in the first errors.
MANY_ANTENNAS = Schedule(start_from_lmmse=True, sweeps=1, noise_step=1.0)
FEW_ANTENNAS = Schedule(start_from_lmmse=False, sweeps=2, noise_step=0.3)


class CoupledEvidence(Natural):
    """Evidence on each user's channel, given the others' at their old means.

    If user j's then moves by d, user n's `weighted` falls by coupling[subcarrier, n, j] * d.
    """

    coupling: np.ndarray


class MeanFieldDetector:
    def __init__(self, frame: Observation) -> None:
        self._frame = frame
        self._received = np.ascontiguousarray(frame.received.swapaxes(0, 1))  # [k, t, m]
        self._received_energy = float(np.sum(np.abs(self._received) ** 2, dtype=float))
        self._symbols = Gaussian.centred(frame.symbol_shape)
        self._prior_llr = np.zeros((frame.profile.constellation.bits, *frame.symbol_shape), "f4")
        many = frame.profile.antennas >= 4 * frame.profile.users
        self._schedule = MANY_ANTENNAS if many else FEW_ANTENNAS
        self._variance: float | None = None  # 1 / lambda

    def detect(self, channel: Gaussian) -> Natural:
        frame, constellation = self._frame, self._frame.profile.constellation
        self._channel = channel
        adjoint = channel.mean.conj()
        self._gram = (adjoint @ channel.mean.swapaxes(1, 2)).astype(complex)  # E[W^H W]
        np.einsum("knn->kn", self._gram)[:] += channel.variance.sum(axis=2)
        self._matched = adjoint @ self._received.swapaxes(1, 2)  # [k, n, t]
        if self._variance is None and self._schedule.start_from_lmmse:
            self._start_from_lmmse()
        evidence, axis_bits = Natural.empty(frame.symbol_shape), constellation.bits // 2
        rank = np.arange(len(constellation.levels))
        labels = (rank ^ rank >> 1)[:, None] >> np.arange(axis_bits)[::-1] & 1
        log_prior = np.stack(
            [
                np.tensordot(llr, labels, (0, 1))
                for llr in np.split(self._prior_llr.clip(-30, 30), 2)
            ]
        )
        for _ in range(self._schedule.sweeps):
            _users_in_turn(
                self._noise_precision(),
                frame.damping,
                self._gram,
                self._matched,
                constellation.levels,
                log_prior,
                *self._symbols,
                *evidence,
            )
        return evidence

    def feed_back(self, symbols: Symbols) -> Natural:
        """p = lambda sum_t E|x|^2, and r = lambda sum_t conj(x) (y - the other users)."""
        damp(self._symbols, symbols.belief, self._frame.damping)
        self._prior_llr = symbols.prior_llr()
        precision = np.float32(self._noise_precision())
        adjoint = self._symbols.mean.conj().transpose(2, 0, 1).copy()  # [k, n, t]
        coupling = precision * (adjoint @ adjoint.conj().swapaxes(1, 2))
        np.einsum("knn->kn", coupling)[:] = 0
        energy = precision * self._symbols.energy.sum(axis=1).T
        evidence = CoupledEvidence(
            np.repeat(energy[..., None], self._frame.profile.antennas, axis=2),
            (precision * adjoint) @ self._received - coupling @ self._channel.mean,
        )
        evidence.coupling = coupling
        return evidence

    def _start_from_lmmse(self) -> None:
        noise = float(self._frame.noise.mean())
        loading = noise + self._channel.variance.mean(axis=2).sum(axis=1)
        inverse = np.linalg.inv(self._gram + loading[:, None, None] * np.eye(self._gram.shape[1]))
        self._symbols.mean[:] = (inverse @ self._matched).transpose(1, 2, 0)
        self._symbols.variance[:] = (noise * np.einsum("knn->nk", inverse).real)[:, None]

    def _noise_precision(self) -> float:
        """The number of samples over E|y - W x|^2."""
        mean = np.ascontiguousarray(self._symbols.mean.transpose(2, 0, 1))
        explained = np.vdot(mean, 2 * self._matched - self._gram @ mean).real
        doubt = np.einsum("knn,nk->", self._gram, self._symbols.variance.sum(axis=1)).real
        variance = (self._received_energy - explained + doubt) / self._received.size
        variance, step = max(variance, self._frame.noise_floor), self._schedule.noise_step
        self._variance = (self._variance or variance) ** (1 - step) * variance**step
        return 1 / self._variance


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _axis_moments(
    precision: float, weighted: float, levels: np.ndarray, log_prior: np.ndarray
) -> tuple[float, float]:
    peak = -1e300
    for i, level in enumerate(levels):
        peak = max(peak, log_prior[i] + level * (2 * weighted - level * precision))
    total = first = second = 0.0
    for i, level in enumerate(levels):
        weight = np.exp(log_prior[i] + level * (2 * weighted - level * precision) - peak)
        total += weight
        first += weight * level
        second += weight * level * level
    return first / total, max(second / total - (first / total) ** 2, 0.0)


@njit(cache=True, nogil=True, error_model="numpy")
def _users_in_turn(
    noise_precision: float,
    damping: float,
    gram: np.ndarray,
    matched: np.ndarray,
    levels: np.ndarray,
    log_prior: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    precision: np.ndarray,
    weighted: np.ndarray,
) -> None:
    """f -> x for each user with the others at their latest means, then that user's new belief."""
    users, symbols, subcarriers = mean.shape
    for k in range(subcarriers):
        for t in range(symbols):
            for n in range(users):
                cancelled = complex(matched[k, n, t])
                for other in range(users):
                    if other != n:
                        cancelled -= gram[k, n, other] * mean[other, t, k]
                p, r = noise_precision * gram[k, n, n].real, noise_precision * cancelled
                precision[n, t, k], weighted[n, t, k] = p, r
                real, real_spread = _axis_moments(p, r.real, levels, log_prior[0, n, t, k])
                imag, imag_spread = _axis_moments(p, r.imag, levels, log_prior[1, n, t, k])
                mean[n, t, k] += damping * (complex(real, imag) - mean[n, t, k])
                variance[n, t, k] += damping * (real_spread + imag_spread - variance[n, t, k])
