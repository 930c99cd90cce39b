"""Finding frames under interference: tones are notched, and the array is turned into eigenbeams.

An interferer fills a few beams, and leaves the preamble plain to see in the others.
"""

import math
from functools import lru_cache

import numpy as np
import scipy.fft

from .. import kernels
from ..kernels.messages import power
from ..link.profile import Profile
from .acquisition import STEADY, Acquisition, Lock

#: Larger arrays lend only this many antennas, since eigenvectors cost their number cubed.
MAX_BEAMS = 64
#: A frequency with this many times the band's typical power is notched.
NOTCH_LEVEL = 10
#: A beam is kept if its preamble has this share of the best beam's coherence.
KEPT_SHARE = 0.5
#: A beam with this many times the median one's power may hold an interferer.
STRONG = 4


def levelled(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[sample, antenna] without DC and with every live antenna at unit power, and the gains."""
    statistics = np.empty((4, samples.shape[1]), np.complex64)
    kernels.sample_statistics(np.ascontiguousarray(samples), statistics)
    variance = statistics[1].real
    live = (variance > 1e-36) & (variance < 1e36)
    gains = np.where(live, variance, np.inf) ** -0.5
    output = samples - np.where(live, statistics[0], 0)
    output *= gains
    return output, gains


@lru_cache(maxsize=8)
def _ramp(length: int) -> np.ndarray:
    return np.sin(np.linspace(0, np.pi / 2, length, dtype=np.float32))[:, None] ** 2


def notched(samples: np.ndarray, profile: Profile) -> tuple[np.ndarray, np.ndarray, bool]:
    """As `levelled`, but without tones; and whether any was strong. A symbol at each end fades."""
    samples, gains = levelled(samples)
    ramp = _ramp(min(profile.ofdm.subcarriers, len(samples) // 2))
    samples[: len(ramp)] *= ramp
    samples[-len(ramp) :] *= ramp[::-1]
    spectrum = scipy.fft.fft(samples, scipy.fft.next_fast_len(len(samples)), axis=0)
    axes = spectrum.view(np.float32)
    powers = np.einsum("km,km->k", axes, axes)
    in_band = int(len(powers) * (1 - len(profile.layout.bins) / profile.ofdm.subcarriers / 2))
    ceiling = NOTCH_LEVEL * np.partition(powers, in_band)[in_band] + 1e-9 * powers.max()
    loud = np.flatnonzero(powers > ceiling)
    if not len(loud):
        return samples, gains, False
    spectrum[loud] *= (ceiling / powers[loud])[:, None]
    clean = scipy.fft.ifft(spectrum, axis=0, overwrite_x=True)[: len(samples)]
    return clean, gains, bool(powers[loud].sum() > 0.1 * powers.sum())


def _eigenbeams(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[sample, beam] with the weakest first, their weights [antenna, beam], and their powers."""
    powers, vectors = np.linalg.eigh(samples.conj().T @ samples)
    vectors *= powers > 1e-6 * powers[-1]  # the rest is rounding
    return samples @ vectors, vectors, powers


def _flattened(samples: np.ndarray, powers: np.ndarray, taps: int) -> np.ndarray | None:
    """With the two strongest directions of each sub-band turned down to below the third.

    An interferer with echoes fills many beams of the whole band, but few of a narrow one. This is
    None if the whole band's beam `powers` show nothing strong.
    """
    length, antennas = samples.shape
    bands = min(taps, length // (4 * antennas))
    if bands < 2 or antennas < 4 or powers[-1] < STRONG * powers[antennas // 2]:
        return None
    width = scipy.fft.next_fast_len(-(-length // bands))
    spectrum = scipy.fft.fft(samples, bands * width, axis=0).reshape(bands, width, antennas)
    values, vectors = np.linalg.eigh(spectrum.conj().swapaxes(1, 2) @ spectrum)
    cuts = 1 - (values[:, -3:-2].clip(0) / (values[:, -2:] + 1e-30)) ** 0.75
    strongest = vectors[..., -2:]
    spectrum -= (spectrum @ strongest * cuts[:, None]) @ strongest.conj().swapaxes(1, 2)
    return np.ascontiguousarray(scipy.fft.ifft(spectrum.reshape(-1, antennas), axis=0)[:length])


class BeamSearch:
    def __init__(self, profile: Profile, acquisition: Acquisition) -> None:
        self._profile, self._acquisition = profile, acquisition
        self._lag, count = profile.ofdm.subcarriers, min(profile.antennas, MAX_BEAMS)
        self._antennas = np.arange(count) * profile.antennas // count

    def is_called_for(self, samples: np.ndarray) -> bool:
        """Whether `samples` are anything but independent noise at each antenna."""
        samples = self._lent(samples)
        coherence = self._run_coherence(samples)
        steady = np.abs(coherence.sum(axis=0)).max() / len(coherence)
        if steady > max(STEADY, 4 / math.sqrt(len(samples))):
            return True
        sampled, _ = levelled(samples[:: max(len(samples) // 192, 1) | 1])
        covariance = sampled.conj().T @ sampled / len(sampled)
        pairs = len(covariance) * (len(covariance) - 1)
        between = np.vdot(covariance, covariance).real - covariance.trace().real
        return bool(between * len(sampled) > 1.3 * pairs + 6 * math.sqrt(2 * pairs) + 1)

    def peaks(self, samples: np.ndarray) -> list[tuple[int, float]]:
        """(index in `samples`, metric) of the likeliest preambles, in order."""
        acquisition, half = self._acquisition, self._acquisition.span // 2
        clean = notched(self._lent(samples), self._profile)[0]
        eigenbeams, _, powers = _eigenbeams(clean)
        coherence = self._preamble_coherence(eigenbeams)
        if (flat := _flattened(clean, powers, self._profile.channel.taps)) is not None:
            other = self._preamble_coherence(_eigenbeams(flat)[0])
            coherence = max(coherence, other, key=lambda each: power(each).sum(axis=1).max())
        # Each beam adds 1 by chance. They add in power, as each may hold a user of its own.
        metric = power(coherence).sum(axis=1) * (acquisition.run - 1) * acquisition.span
        beams = len(self._antennas)
        floor = max(beams + 5 * math.sqrt(beams) + 8, 1.5 * float(np.median(metric)))
        return [
            (run * acquisition.run, float(metric[run]))
            for run in np.flatnonzero(metric > floor).tolist()
            if metric[run] == metric[max(run - half, 0) : run + half + 1].max()
        ]

    def lock(self, samples: np.ndarray, first: int, index: int) -> Lock | None:
        """A frame near `samples[index]`, from the beams that show it. They begin at `first`."""
        acquisition = self._acquisition
        clean, gains, tonal = notched(self._lent(samples), self._profile)
        beams, vectors, powers = _eigenbeams(clean)
        coherence = np.abs(self._preamble_coherence(beams)[round(index / acquisition.run)])
        kept = coherence >= KEPT_SHARE * coherence.max()
        begin = index - acquisition.reach
        window = np.ascontiguousarray(beams[begin : begin + acquisition.window, kept])
        lock = acquisition.lock(window, first + begin)
        if (flat := _flattened(clean, powers, self._profile.channel.taps)) is not None:
            lock = self._best_nearby(flat, first, begin) or lock
        if lock is None:
            return None
        lock = lock._replace(
            absent=frozenset(), dead=frozenset(), divided=False, uneven=False, tonal=tonal
        )
        index = lock.start - first
        if clean.shape == samples.shape and 0 <= index <= len(clean) - acquisition.window:
            lock = acquisition.with_antenna_faults(lock, np.ascontiguousarray(clean[index:]))
        if lock.divided or kept[-1] or powers[-1] < 2 * powers[kept].max():
            return lock
        weights = np.zeros((self._profile.antennas, int(kept.sum())), np.complex64)
        weights[self._antennas] = gains[:, None] * vectors[:, kept]
        return lock._replace(interfered=True, combiner=weights.conj() if lock.mirrored else weights)

    def _best_nearby(self, samples: np.ndarray, first: int, begin: int) -> Lock | None:
        """From three windows, since an interferer's own prefixes may have moved the peak."""
        acquisition, step = self._acquisition, 3 * self._acquisition.reach // 2
        locks = (
            acquisition.lock(samples[start : start + acquisition.window], first + start)
            for start in (begin, begin - step, begin + step)
            if 0 <= start <= len(samples) - acquisition.window
        )
        matched = [lock for lock in locks if lock and lock.matched]
        return max(matched, key=lambda lock: lock.coherence, default=None)

    def _lent(self, samples: np.ndarray) -> np.ndarray:
        whole = len(self._antennas) == samples.shape[1]
        return samples if whole else samples.take(self._antennas, axis=1)

    def _run_coherence(self, samples: np.ndarray) -> np.ndarray:
        run = self._acquisition.run
        coherence = np.empty(((len(samples) - self._lag) // run, samples.shape[1]), np.complex64)
        kernels.lag_coherence(run, self._lag, samples, coherence)
        return coherence

    def _preamble_coherence(self, beams: np.ndarray) -> np.ndarray:
        """[first run, beam], less what is steady."""
        coherence, span = self._run_coherence(beams), self._acquisition.span
        running = np.zeros((len(coherence) + 1, beams.shape[1]), np.complex64)
        np.cumsum(coherence - coherence.mean(axis=0), axis=0, out=running[1:])
        return (running[span:] - running[:-span]) / span
