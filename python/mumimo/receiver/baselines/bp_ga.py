"""BP-GA: belief propagation with Gaussian interference, equations (23) to (33) of the paper.

Unlike EP-QA, every edge keeps its own distribution over the constellation.
"""

from typing import Any

import numpy as np
from numba import njit

from ...kernels.messages import Gaussian, Natural, power
from ..decoder import Symbols
from ..observation import Observation

_jit = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
F: Any = np.float32

# The rows of an edge's state. The first six are the likelihood that f last sent to x.
Z_RE, Z_IM, TAU, W_RE, W_IM, W_VAR, X_RE, X_IM, X_VAR, P, R_RE, R_IM = range(12)


class BpGaDetector:
    """Its arrays have the subcarrier as their last axis, along which the loops vectorise."""

    def __init__(self, frame: Observation) -> None:
        self._frame, self._points = frame, frame.profile.constellation.points
        users, symbols, subcarriers = frame.symbol_shape
        self._received = frame.received.swapaxes(1, 2).copy()
        self._edges = np.zeros((symbols, frame.profile.antennas, users, 12, subcarriers), F)
        self._edges[:, :, :, [TAU, X_VAR]] = 1
        self._log_belief = np.zeros((users, symbols, len(self._points), subcarriers), F)
        self._first = True

    def detect(self, channel: Gaussian) -> np.ndarray:
        frame, likelihood = self._frame, np.zeros_like(self._log_belief)
        rings, ring_of = np.unique(power(self._points).round(5), return_inverse=True)
        misfit = np.zeros((2, frame.profile.antennas), F)
        _observation_nodes(
            F(0 if self._first else frame.damping),  # at first the data say nothing about w
            self._received,
            frame.noise,
            channel.mean.T.copy(),
            np.broadcast_to(channel.variance, channel.mean.shape).T.copy(),
            self._points,
            self._log_belief,
            self._edges,
            likelihood,
            misfit,
        )
        if not self._first:
            frame.learn_noise(misfit)
        self._first = False
        for ring, energy in enumerate(rings):  # the logarithm in Delta depends on |x|^2 alone
            spread = self._edges[:, :, :, TAU] + self._edges[:, :, :, W_VAR] * energy
            logarithms = np.log(spread).sum(axis=1).swapaxes(0, 1)
            likelihood[:, :, ring_of == ring] -= logarithms[:, :, None]
        return likelihood.swapaxes(2, 3)

    def feed_back(self, symbols: Symbols) -> Natural:
        assert symbols.log_belief is not None
        self._log_belief = np.ascontiguousarray(symbols.log_belief.swapaxes(2, 3), F)
        precision, real, imag = self._edges[:, :, :, P:].sum(axis=0).transpose(2, 3, 1, 0)
        return Natural(precision.copy(), np.ascontiguousarray(real + 1j * imag, np.complex64))


@_jit
def _exp(x: float) -> float:
    """e^x for x <= 0, in a form that vectorises: a Taylor series of e^(x/64), squared six times."""
    y = max(x, F(-40)) * F(1 / 64)
    y = F(1) + y * (F(1) + y * (F(1 / 2) + y * (F(1 / 6) + y * (F(1 / 24) + y * F(1 / 120)))))
    for _ in range(6):
        y *= y
    return y


@_jit
def _distances(edge: np.ndarray, point: complex, out: np.ndarray) -> None:
    """|z - w x|^2 / (tau + nu_w |x|^2): Delta without its logarithm."""
    a, b = F(point.real), F(point.imag)
    for k in range(len(out)):
        real = edge[Z_RE, k] - edge[W_RE, k] * a + edge[W_IM, k] * b
        imag = edge[Z_IM, k] - edge[W_RE, k] * b - edge[W_IM, k] * a
        out[k] = (real * real + imag * imag) / (edge[TAU, k] + edge[W_VAR, k] * (a * a + b * b))


@_jit
def _symbol_to_node(
    edge: np.ndarray, log_belief: np.ndarray, points: np.ndarray, work: np.ndarray, sums: np.ndarray
) -> None:
    """Sums under x -> f, which is the belief less f's own message.

    The rows of `sums` weigh 1, Re x, Im x, |x|^2, |x|^-2, Re x / |x|^4, Im x / |x|^4 and |x|^-4.
    """
    peak = work[-1]
    peak[:] = -1e30
    for s in range(len(points)):
        row, own = work[s], log_belief[s]
        _distances(edge, points[s], row)
        for k in range(len(row)):
            row[k] += own[k]
            peak[k] = max(peak[k], row[k])
    sums[:] = 0
    for s in range(len(points)):
        row, a, b = work[s], points[s].real, points[s].imag
        energy = a * a + b * b
        for k in range(len(row)):
            row[k] = _exp(row[k] - peak[k]) * (edge[TAU, k] + edge[W_VAR, k] * energy)
        inverse = F(1) / energy
        square = inverse * inverse
        for index, term in enumerate((F(1), a, b, energy, inverse, a * square, b * square, square)):
            total = sums[index]
            for k in range(len(row)):
                total[k] += row[k] * term


@_jit
def _observation_nodes(
    damping: float,
    received: np.ndarray,
    noise: np.ndarray,
    channel_mean: np.ndarray,
    channel_variance: np.ndarray,
    points: np.ndarray,
    log_belief: np.ndarray,
    edges: np.ndarray,
    likelihood: np.ndarray,
    misfit: np.ndarray,
) -> None:
    symbols, antennas, users, _, subcarriers = edges.shape
    work = np.empty((len(points) + 1, subcarriers), F)
    sums = np.empty((users, 8, subcarriers), F)
    shares = np.empty((users, 3, subcarriers), F)  # each user's w x, and its variance
    for t in range(symbols):
        for m in range(antennas):
            for n in range(users):
                edge = edges[t, m, n]
                _symbol_to_node(edge, log_belief[n, t], points, work, sums[n])
                _renew_inputs(edge, sums[n], channel_mean[m, n], channel_variance[m, n], damping)
                _interference(edge, shares[n])
            real, imag, spread = received[t, m].real.copy(), received[t, m].imag.copy(), work[-1]
            spread[:] = 0
            for n in range(users):
                real -= shares[n, 0]
                imag -= shares[n, 1]
                spread += shares[n, 2]
            misfit[0, m] += ((real**2 + imag**2) / (noise[m] + spread) ** 2).sum()
            misfit[1, m] += (1 / (noise[m] + spread)).sum()
            for n in range(users):
                edge, row = edges[t, m, n], work[0]
                for k in range(subcarriers):
                    edge[Z_RE, k] = real[k] + shares[n, 0, k]
                    edge[Z_IM, k] = imag[k] + shares[n, 1, k]
                    edge[TAU, k] = noise[m] + max(spread[k] - shares[n, 2, k], F(0))
                _node_to_channel(edge, sums[n], damping)
                for s in range(len(points)):
                    _distances(edge, points[s], row)
                    for k in range(subcarriers):
                        likelihood[n, t, s, k] -= row[k]


@_jit
def _renew_inputs(
    edge: np.ndarray, sums: np.ndarray, mean: np.ndarray, variance: np.ndarray, damping: float
) -> None:
    """The moments of x -> f, damped, and of w -> f."""
    for k in range(len(mean)):
        share = F(1) / sums[0, k]
        real, imag = sums[1, k] * share, sums[2, k] * share
        spread = max(sums[3, k] * share - real * real - imag * imag, F(0))
        edge[X_RE, k] += damping * (real - edge[X_RE, k])
        edge[X_IM, k] += damping * (imag - edge[X_IM, k])
        edge[X_VAR, k] += damping * (spread - edge[X_VAR, k])
    for k in range(len(mean)):
        gain = F(1) / max(F(1) - variance[k] * edge[P, k], F(0.05))
        edge[W_RE, k] = (mean[k].real - variance[k] * edge[R_RE, k]) * gain
        edge[W_IM, k] = (mean[k].imag - variance[k] * edge[R_IM, k]) * gain
        edge[W_VAR, k] = variance[k] * gain


@_jit
def _interference(edge: np.ndarray, out: np.ndarray) -> None:
    for k in range(edge.shape[1]):
        a, b, c, d = edge[W_RE, k], edge[W_IM, k], edge[X_RE, k], edge[X_IM, k]
        out[0, k], out[1, k] = a * c - b * d, a * d + b * c
        energy = c * c + d * d + edge[X_VAR, k]
        out[2, k] = (a * a + b * b) * edge[X_VAR, k] + edge[W_VAR, k] * energy


@_jit
def _node_to_channel(edge: np.ndarray, sums: np.ndarray, damping: float) -> None:
    """The Gaussian that matches the mixture of N(z / x, tau / |x|^2) under the weights theta."""
    for k in range(edge.shape[1]):
        share = F(1) / sums[4, k]
        c, d, second = sums[5, k] * share, -sums[6, k] * share, sums[7, k] * share  # E 1/x, 1/|x|^2
        a, b = edge[Z_RE, k], edge[Z_IM, k]
        doubt = max(second - c * c - d * d, F(0))
        precision = F(1) / (edge[TAU, k] * second + (a * a + b * b) * doubt)
        edge[P, k] += damping * (precision - edge[P, k])
        edge[R_RE, k] += damping * ((a * c - b * d) * precision - edge[R_RE, k])
        edge[R_IM, k] += damping * ((a * d + b * c) * precision - edge[R_IM, k])
