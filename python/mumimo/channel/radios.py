"""The users' and the array's radios, and when each frame passes between them."""

import math
from functools import lru_cache

import numpy as np

from ..link.impulse_response import RadioOffsets
from ..link.profile import Profile
from .filtering import DELAY_FILTER_REACH, delayed, resampled
from .impairments import Impairments, Spread
from .randomness import Purpose, first_layers, generator

#: The gaps of so many frames are summed at once, and remembered.
GAP_RUN = 256


def user_power(profile: Profile) -> float:
    """Of one user's samples at an antenna, on average."""
    return len(profile.layout.bins) / profile.ofdm.subcarriers * profile.ofdm.amplitude**2


class Timeline:
    """Where frames lie in the array's samples. If `aligned`, a clock's error never adds up."""

    def __init__(self, profile: Profile, given: Impairments, seed: int, aligned: bool) -> None:
        self._profile, self._seed, self._gap = profile, seed, given.gap
        self._tail = profile.channel.late if given.gap else 0  # room for late users
        self._drift = 0.0 if aligned else given.clock_ppm * 1e-6

    def gap(self, frame: int) -> int:
        """Idle samples before a frame."""
        return _gap(self._seed, self._gap, frame) if self._gap else 0

    def nominal(self, frame: int) -> int:
        """Samples that the users send. At 60 kHz, NR's slots differ."""
        return self._sent_before(frame + 1) - self._sent_before(frame)

    def length(self, frame: int, sent: int) -> int:
        """The array's samples from the start of a frame of `sent` samples to the next gap."""
        return sent + self._tail + math.floor(self._slip(frame + 1)) - math.floor(self._slip(frame))

    def lateness(self, frame: int) -> float:
        """The part of a sample by which a frame starts after its first."""
        return self._slip(frame) % 1

    def position(self, frame: int) -> int:
        """The array's samples before a frame's gap."""
        gaps = 0
        if self._gap:
            runs, rest = divmod(frame, GAP_RUN)
            gaps = sum(_gap_sums(self._seed, self._gap, run)[-1] for run in range(runs))
            gaps += _gap_sums(self._seed, self._gap, runs)[rest]
        return self._sent_before(frame) + frame * self._tail + math.floor(self._slip(frame)) + gaps

    def _sent_before(self, frame: int) -> int:
        slot_start = getattr(self._profile, "slot_start", None)
        return slot_start(frame) if slot_start else frame * self._profile.frame_length

    def _slip(self, frame: int) -> float:
        return (self._sent_before(frame) + frame * self._tail) * self._drift


def _gap(seed: int, longest: int, frame: int) -> int:
    return int(generator(seed, Purpose.GAP, frame).integers(longest + 1))


@lru_cache(maxsize=1 << 14)
def _gap_sums(seed: int, longest: int, run: int) -> np.ndarray:
    """[GAP_RUN + 1]: the gaps of a run's frames, added up from 0."""
    return np.cumsum([0, *(_gap(seed, longest, run * GAP_RUN + n) for n in range(GAP_RUN))])


class UserRadios:
    """In order: a swap of I and Q, IQ imbalance, the oscillator, the delay, the clocks."""

    def __init__(self, profile: Profile, given: Impairments, seed: int) -> None:
        self._profile, self._given, self._seed = profile, given, seed
        self._in_use, self._first = given.in_use, first_layers(profile)
        turning = {"common_offset", "user_offset", "phase_noise"}
        self.has_offsets = bool(
            self._in_use & {*turning, "user_delay", "clock_ppm", "user_clock_ppm"}
        )

    def send(
        self, samples: np.ndarray, frame: int, lateness: float, skews: np.ndarray
    ) -> tuple[np.ndarray, int, np.ndarray, RadioOffsets | None]:
        """The samples as they leave, how many of them precede the frame, each user's amplitude,
        and the offsets that they and the antennas' `skews` amount to."""
        given, (length, users), first = self._given, samples.shape, self._first
        if not self._in_use:
            return samples, 0, np.ones(users, np.float32), None
        random = generator(self._seed, Purpose.USERS, frame)
        amplitudes = 10 ** (_draw(random, given.user_power_db, first) / 20)
        amplitudes *= random.random(users)[first] >= given.silence
        offsets = given.common_offset + _draw(random, given.user_offset, first)
        delays = np.abs(_draw(random, given.user_delay, first))
        faults = generator(self._seed, Purpose.USER_FAULTS, frame)
        clocks = 1 + 1e-6 * _draw(faults, given.user_clock_ppm, first)
        drifts = (1 + 1e-6 * given.clock_ppm) / clocks - 1
        images = _images(faults, given.user_iq_gain_db, given.user_iq_phase, np.arange(users))

        if "mirrored_users" in self._in_use:
            mirrored = np.isin(np.arange(users), given.mirrored_users)
            samples = np.where(mirrored, 1j * samples.conj(), samples)
        if images.any():
            samples = samples + images * samples.conj()
        size, walk, lead = self._profile.ofdm.subcarriers, None, 0
        if offsets.any() or given.phase_noise:
            phase = 2 * np.pi * np.outer(np.arange(length) / size, offsets)
            if given.phase_noise:
                steps = random.normal(0, given.phase_noise / size**0.5, (length, users))
                phase += (walk := steps.cumsum(axis=0)[:, first])
            samples = samples * np.exp(1j * phase)
        if "user_delay" in self._in_use:
            samples, lead = delayed(samples, delays), DELAY_FILTER_REACH
        if drifts.any():
            samples, lead = resampled(samples, lead, lateness, drifts), lead + DELAY_FILTER_REACH
        effect = None
        if self.has_offsets or skews.any():
            effect = RadioOffsets(offsets / size, walk, delays + lateness, drifts, skews)
        return np.ascontiguousarray(samples, np.complex64), lead, amplitudes.astype("f4"), effect


class ArrayRadios:
    """In order: gain and skew, noise, IQ imbalance, DC, the converter, a swap of I and Q."""

    def __init__(self, profile: Profile, given: Impairments, seed: int) -> None:
        self._given, antennas = given, np.arange(profile.antennas)
        random = generator(seed, Purpose.ANTENNAS)
        gain = 10 ** (_draw(random, given.antenna_gain_db, antennas) / 20)
        turn = np.exp(1j * _draw(random, given.antenna_phase, antennas))
        self.gains = (gain * turn).astype(np.complex64)
        self.noise_factors = 10 ** (_draw(random, given.antenna_noise_db, antennas) / 10)
        self._signal_power = profile.users * user_power(profile)
        dc = given.dc * self._signal_power**0.5 * np.exp(2j * np.pi * random.random(len(antennas)))
        self._dc = dc.astype(np.complex64)
        faults = generator(seed, Purpose.ANTENNA_FAULTS)
        self._images = _images(faults, given.antenna_iq_gain_db, given.antenna_iq_phase, antennas)
        self.skews = np.abs(_draw(faults, given.antenna_skew, antennas))

    def skewed(self, signal: np.ndarray) -> tuple[np.ndarray, int]:
        """[sample, antenna] with each one delayed, and how much earlier the result begins."""
        if not self.skews.any():
            return signal, 0
        (whole, fractions), lead = np.divmod(self.skews, 1), 0
        if fractions.any():
            signal, lead = delayed(signal, fractions), DELAY_FILTER_REACH
        late = np.zeros((len(signal) + int(whole.max()), len(whole)), np.complex64)
        for antenna, first in enumerate(whole.astype(int)):
            late[first : first + len(signal), antenna] = signal[:, antenna]
        return late, lead

    def convert(self, samples: np.ndarray, other_power: float) -> None:
        """In place. Full scale follows the power of the users, and of all else that arrives."""
        given, axes = self._given, samples.view(np.float32)
        if self._images.any():
            samples += self._images * samples.conj()
        if given.dc:
            samples += self._dc
        if given.clip or given.bits:
            full_scale = (given.clip or 4.0) * (self._signal_power + other_power) ** 0.5
            axes.clip(-full_scale, full_scale, out=axes)
            if given.bits:
                step = 2 * full_scale / (2**given.bits - 1)
                axes[:] = step * (np.floor(axes / step) + 0.5)
        if given.mirror:
            samples[:] = 1j * samples.conj()


def _draw(random: np.random.Generator, spread: Spread, owners: np.ndarray) -> np.ndarray:
    """A value for each of `owners`, the same where they are."""
    drawn = random.uniform(-1, 1, len(owners))  # always, so that no impairment shifts another
    return np.array(spread) if isinstance(spread, tuple) else spread * drawn[owners]


def _images(
    random: np.random.Generator, gain_db: Spread, phase: Spread, owners: np.ndarray
) -> np.ndarray:
    """b in x + b conj(x), to which I + jgQ is proportional, for a complex gain g on Q."""
    gain = 10 ** (_draw(random, gain_db, owners) / 20) * np.exp(1j * _draw(random, phase, owners))
    return ((1 - gain) / (1 + gain)).astype(np.complex64)
