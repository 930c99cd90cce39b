"""The parallel stage of synchronisation: a frame as received, to one fit for a receiver."""

import math
from dataclasses import dataclass, field

import numpy as np

from .. import kernels
from ..kernels.memory import empty
from ..link.profile import Profile
from .clock import clock_error
from .health import Condition
from .imbalance import mixer_images
from .mirrored_users import remove_mirrored_pilots
from .resampling import REACH, interpolate
from .scanner import Candidate
from .tones import remove_tones

#: An antenna this far under the median power is dead.
DEAD = 1e-4
#: One with this share of its I and Q values at full scale is saturated.
SATURATED = 0.02


@dataclass(frozen=True)
class FoundFrame:
    samples: np.ndarray  # [sample, antenna], with all that `condition` names corrected
    start: int  # in the stream
    frequency_offset: float  # subcarriers
    condition: Condition = field(default_factory=Condition)


def extract(profile: Profile, candidate: Candidate) -> FoundFrame:
    """Removes DC, IQ imbalance, a mirror, the common offset, tones and the clock's error."""
    lock, size, antennas = candidate.lock, profile.ofdm.subcarriers, profile.antennas
    raw = candidate.samples.conj() if lock.mirrored else candidate.samples
    statistics = np.empty((4, antennas), np.complex64)
    kernels.sample_statistics(raw, statistics)
    variances, _, railed = statistics[1:].real.tolist()
    faint = DEAD * sorted(variances)[antennas // 2]
    live = [max(faint, 1e-36) < variance < 1e36 for variance in variances]
    weights = np.array(
        [is_live and 1 / v for is_live, v in zip(live, variances, strict=True)], "f4"
    )

    images = mixer_images(raw, statistics, weights)
    frequency, samples = (
        lock.frequency_offset / size,
        empty((profile.frame_length, antennas), np.complex64),
    )
    received = samples[: len(raw)]
    kernels.derotate(frequency, statistics[0], images, raw, received)
    tones = remove_tones(profile, received, weights, -frequency, lock.tonal)
    samples[len(raw) :] = samples[len(raw) - size : len(samples) - size]

    level = np.zeros((2, antennas), np.complex64)
    level[1] = np.sqrt(weights)
    if error := clock_error(profile, samples, level, lock):
        samples = _resampled(received, size, len(samples), error)
    if lock.mirrored_users:
        remove_mirrored_pilots(profile, samples, lock.mirrored_users)
    side, left_out = -1 if lock.mirrored else 1, candidate.aside | lock.absent
    condition = Condition(
        frequency_offset=lock.frequency_offset,
        user_spread=lock.user_spread,
        clock_error=error,
        pilot_coherence=lock.repetition,
        users=lock.users,
        mirrored=lock.mirrored,
        mirrored_users=lock.mirrored_users,
        image=max(map(abs, images.tolist())),
        tones=tuple(side * (tone + frequency) * size for tone in tones),
        interfered=lock.interfered,
        dead=tuple(m for m in range(antennas) if not (live[m] or m in left_out)),
        saturated=tuple(m for m in range(antennas) if live[m] and railed[m] > SATURATED),
        absent=tuple(sorted(lock.absent)),
        aside=tuple(sorted(candidate.aside)),
        delays=candidate.delays,
    )
    return FoundFrame(samples, candidate.start, lock.frequency_offset, condition)


def _resampled(received: np.ndarray, size: int, length: int, error: float) -> np.ndarray:
    """The filter reaches past the frame's end, where the last symbol is continued cyclically."""
    beyond = max(math.ceil(length * (1 + error)) - len(received), 0) + REACH + 1
    tail = received[-size:].take(np.arange(beyond), axis=0, mode="wrap")
    padded = empty((REACH + len(received) + beyond, received.shape[1]), np.complex64)
    np.concatenate([received[size - REACH : size], received, tail], out=padded)
    return interpolate(padded, REACH + np.arange(length) * (1 + error))
