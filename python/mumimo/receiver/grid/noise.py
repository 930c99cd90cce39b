"""Each antenna's noise from the pilots alone, before anything is known of the channel."""

import cmath
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...kernels.messages import power
from ...link.streams import Streams
from ..caching import cached_while_alive
from .training import snapshot_products, training_of

#: Pilots in a stretch that is searched for delays that no path can have, and stretches at most.
STRETCH, MAX_STRETCHES = 24, 48
#: A combination of pilots that a channel reaches with less than this power holds only noise.
MAX_LEAKAGE = 1e-5


class NoiseEstimate(NamedTuple):
    variance: np.ndarray  # [antenna]
    samples: float  # behind each variance
    leakage: float = 0.0  # the share of the signal's power that may have passed for noise

    def common(self) -> np.ndarray:
        return np.full_like(self.variance, self.variance.mean())

    def shrunk(self) -> np.ndarray:
        """Drawn towards their mean, as far as chance explains their differences (James-Stein)."""
        variance, count = self.variance, len(self.variance)
        logs = np.log(variance + (1e-12 * variance.sum() + 1e-60))
        logs -= logs.sum() / count
        kept = max(1 - 1.5 * count / (self.samples * float(logs @ logs) + 1e-12), 0)
        values = np.exp(kept * logs)
        return values * (float(variance @ (1 / values)) / count)


def pilot_noise(streams: Streams, snapshots: np.ndarray) -> NoiseEstimate:
    """From `Training.correlate`."""
    repeats = _repeated_pilots(streams)
    if repeats.samples:
        return _from_repeats(repeats, snapshots)
    return _from_impossible_delays(_stretches(streams), snapshots)


class _Repeats(NamedTuple):
    """Snapshots after which the very next symbol has the same pilot energies."""

    pairs: np.ndarray  # each with the next; then each of those with itself
    energy: float
    samples: int


@cached_while_alive
def _repeated_pilots(streams: Streams) -> _Repeats:
    training = training_of(streams)
    energy, count = training.energy, len(training.times)
    same = (energy[:, 1:] == energy[:, :-1]).all(axis=2)
    same &= energy[:, 1:].any(axis=2) & (np.diff(training.times) < 1.5)
    found = [
        n * count + j for n, j in np.argwhere(same).tolist() if (n, j) not in training.partners
    ]
    pairs = [(i + first, i + second) for first, second in ((0, 1), (0, 0), (1, 1)) for i in found]
    energy = energy.reshape(-1, energy.shape[2])[found]
    return _Repeats(np.array(pairs, np.int32), energy.sum(dtype=float), np.count_nonzero(energy))


def _from_repeats(repeats: _Repeats, snapshots: np.ndarray) -> NoiseEstimate:
    """What is left of the difference, once each stream's own turn of phase is undone."""
    products, count = snapshot_products(snapshots, repeats.pairs), len(repeats.pairs) // 3
    factors = [-2 * cmath.exp(-1j * cmath.phase(sum(row))) for row in products[:count].tolist()]
    left = np.dot(factors + [1] * 2 * count, products).real
    return NoiseEstimate(np.maximum(left / (2 * repeats.energy), 0), repeats.samples)


class _Stretches(NamedTuple):
    streams: np.ndarray  # [stretch, 1]
    snapshots: np.ndarray  # [stretch, 1]
    pilots: np.ndarray  # [2, stretch, pilot]: places of a pair to average, or of one pilot twice
    #: [stretch, output, pilot]: each output has the noise's variance, or is zero.
    filters: np.ndarray
    outputs: np.ndarray  # [stretch]: how many are not zero
    leakage: float


@lru_cache(maxsize=256)
def _stop_band(offsets: tuple[int, ...], delays: tuple[float, float]) -> tuple[np.ndarray, float]:
    """Orthonormal filters [output, pilot] that no path within `delays` passes, or else the best."""
    lags = np.subtract.outer(offsets, offsets)
    covariance = np.sinc(lags * (delays[1] - delays[0])) * np.exp(-1j * np.pi * lags * sum(delays))
    powers, vectors = np.linalg.eigh(covariance)
    count = max(np.count_nonzero(powers < MAX_LEAKAGE), 1)
    return vectors[:, :count].conj().T, float(powers[:count].mean())


@cached_while_alive
def _stretches(streams: Streams) -> _Stretches:
    training, found = training_of(streams), []
    for stream, snapshot in np.argwhere(training.energy.any(axis=2)).tolist():
        own = np.flatnonzero(training.energy[stream, snapshot])
        # Under a cover code, the mean of each pair has white noise again.
        step = 1 + ((stream, snapshot) in training.partners and len(own) > 1)
        own = own[: len(own) // step * step].reshape(-1, step)[:, [0, -1]]
        count = -(-len(own) // STRETCH)
        length = len(own) // count
        found += [(stream, snapshot, own[i * length :][:length]) for i in range(count)]
    found = [
        found[i] for i in np.linspace(0, len(found) - 1, min(len(found), MAX_STRETCHES), dtype=int)
    ]

    pilots = np.zeros((2, len(found), STRETCH), np.intp)
    filters = np.zeros((len(found), STRETCH, STRETCH), np.complex64)
    outputs, leakage = np.zeros((2, len(found)))
    for index, (stream, snapshot, pairs) in enumerate(found):
        own, averaged = pairs[:, 0], 1 + (pairs[0, 0] != pairs[0, 1])
        offsets = streams.frequencies[own] - streams.frequencies[own[0]]
        rows, leakage[index] = _stop_band(tuple(offsets.tolist()), streams.delays)
        scale = np.sqrt(averaged / training.energy[stream, snapshot, own])
        pilots[:, index, : len(own)] = np.searchsorted(training.subcarriers[stream], pairs.T)
        outputs[index] = len(rows)
        filters[index, : len(rows), : len(own)] = rows * scale
    places = np.array([item[:2] for item in found]).T[..., None]
    filters = filters[:, : int(outputs.max())]
    return _Stretches(places[0], places[1], pilots, filters, outputs, float(np.median(leakage)))


def _from_impossible_delays(stretches: _Stretches, snapshots: np.ndarray) -> NoiseEstimate:
    values = snapshots[stretches.streams, stretches.snapshots, :, stretches.pilots]
    values = (values[0] + values[1]) / 2
    energy = power(stretches.filters @ values).sum(axis=1, dtype=float)  # [stretch, antenna]
    # Another stream's data, or the edge of its allocation, can lie on some of the stretches.
    levels = energy.sum(axis=1) / stretches.outputs
    chance = 6 / np.sqrt(stretches.outputs * energy.shape[1])
    clean = levels <= (2 + chance + chance**2) * np.sort(levels)[len(levels) // 3]
    samples = stretches.outputs[clean].sum()
    return NoiseEstimate(energy[clean].sum(axis=0) / samples, samples, stretches.leakage)
