"""Steady carriers in a frame, which are measured and subtracted."""

from functools import lru_cache

import numpy as np

from .. import kernels
from ..kernels.messages import power
from ..link.profile import Profile

MAX_TONES = 16
#: Data rarely pass this many times the power around them, even from one direction.
PROMINENCE = 18
#: The first look for tones takes only this many antennas, and half as many samples.
QUICK_ANTENNAS = 16
_BLOCKS, _GRID = 32, np.linspace(-1.5, 1.5, 49)


@lru_cache(maxsize=16)
def _thresholds(profile: Profile, length: int) -> np.ndarray:
    """[frequency]: a pilot that is sent in many symbols is a line of the spectrum too."""
    layout, size = profile.layout, profile.ofdm.subcarriers
    lines = np.zeros(size)
    lines[layout.bins] = (np.abs(layout.pilots).sum(axis=1) ** 2).sum(axis=0) / len(layout.starts)
    lines = np.max([np.roll(lines, shift) for shift in (-1, 0, 1)], axis=0)
    nearest = np.rint(np.arange(length) * size / length).astype(int) % size
    return (PROMINENCE + 3 * lines[nearest]).astype(np.float32)


def _strongest_line(
    profile: Profile, samples: np.ndarray, weights: np.ndarray, leniency: float = 1.0
) -> float | None:
    """In cycles a sample, to within a bin. Only the antennas that have `weights` count."""
    length, powers = len(samples), np.empty(len(samples), np.float32)
    kernels.periodogram(weights, samples, powers)
    excess = powers / _thresholds(profile, length)
    peak = int(excess.argmax())
    if not leniency * float(excess[peak]) > float(powers.sum()) / length:
        return None
    # Fading can raise a whole stretch of the band; a tone also stands above its neighbours.
    around = powers.take(np.arange(peak - 24, peak + 25), mode="wrap")
    return peak / length if leniency * excess[peak] > 1.4 * np.median(around) else None


def _refined(samples: np.ndarray, frequency: float, step: float, weights: np.ndarray) -> float:
    """The peak of the periodogram within 1.5 `step`, from sums over short blocks."""
    block = len(samples) // _BLOCKS
    turn = np.exp(-2j * np.pi * frequency * np.arange(block)).astype(np.complex64)
    sums = turn @ samples[: block * _BLOCKS].reshape(_BLOCKS, block, -1)
    trials = frequency + _GRID * step
    powers = (
        power(np.exp(-2j * np.pi * np.outer(trials, block * np.arange(_BLOCKS))) @ sums) @ weights
    )
    peak = int(powers[1:-1].argmax()) + 1
    below, top, above = powers[peak - 1 : peak + 2]
    vertex = np.clip((above - below) / (2 * (2 * top - below - above) + 1e-30), -1, 1)
    return float(trials[peak] + vertex * (trials[1] - trials[0]))


def remove_tones(
    profile: Profile, samples: np.ndarray, weights: np.ndarray, dc: float, expected: bool
) -> list[float]:
    """In place on [sample, antenna]. Gives the tones' frequencies, in cycles a sample.

    `weights` [antenna] level the antennas' powers. What was DC now lies at frequency `dc`, and is
    fitted again, since a tone beside it biases a plain mean.
    """
    longest = min(max(32 * profile.ofdm.subcarriers, 4096), 1 << 16)
    length = 1 << min(len(samples), longest).bit_length() - 1
    quick = samples[: length // 2], weights[:QUICK_ANTENNAS]
    if not expected and _strongest_line(profile, *quick, leniency=2) is None:
        return []
    times, frequencies, rest = np.arange(len(samples)), [dc], samples
    waves = [np.exp(2j * np.pi * dc * times).astype(np.complex64)]
    for _ in range(MAX_TONES):
        if (coarse := _strongest_line(profile, rest[:length], weights)) is None:
            break
        frequency = _refined(rest[:length], coarse, 1 / length, weights)
        frequencies.append(_refined(rest, frequency, 1 / len(rest), weights))
        waves.append(np.exp(2j * np.pi * frequencies[-1] * times).astype(np.complex64))
        basis = np.array(waves)
        fitted = np.linalg.pinv(basis.conj() @ basis.T, 1e-5) @ (basis.conj() @ samples)
        rest = samples - basis.T @ fitted
    samples[:] = rest
    return [(frequency + 0.5) % 1 - 0.5 for frequency in frequencies[1:]]
