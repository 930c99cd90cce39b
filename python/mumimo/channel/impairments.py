"""What real radios add to the channel."""

from dataclasses import dataclass, fields

import numpy as np

from .. import limits
from ..errors import InputError, check_count, check_range
from ..link.profile import Profile
from .randomness import Purpose, generator

Spread = float | tuple[float, ...]

#: Samples on each side of the fractional-delay filter. Its error is under -40 dB up to 7/8 of
#: the band, which is what the testbed profiles use.
DELAY_FILTER_REACH = 20

#: A rough testbed: everything at once, at the sizes that the testbed profiles are designed for.
TESTBED = {
    "gap": 1000,
    "common_offset": 0.2,
    "user_offset": 0.02,
    "user_delay": 4.0,
    "user_power_db": 3.0,
    "antenna_gain_db": 3.0,
    "antenna_noise_db": 3.0,
    "antenna_phase": np.pi,
    "dc": 0.3,
    "bits": 16,
}

_LIMITS = {
    "common_offset": (-2, 2),
    "user_offset": (-2, 2),
    "user_delay": (0, limits.TAPS),
    "user_power_db": (-100, 100),
    "phase_noise": (0, 10),
    "silence": (0, 1),
    "antenna_gain_db": (-100, 100),
    "antenna_phase": (-7, 7),
    "antenna_noise_db": (-100, 100),
    "dc": (0, 1e3),
    "clip": (0, 1e3),
}


@dataclass(frozen=True)
class Impairments:
    """All off by default. docs/channel.md says how much of each the receiver stands.

    For a `Spread`, a list gives each user or antenna its value. A number x draws them uniformly
    from -x to x (0 to x for delays): for users in every frame, and for antennas once.
    """

    common_offset: float = 0.0  # subcarriers
    user_offset: Spread = 0.0  # subcarriers
    user_delay: Spread = 0.0  # samples, fractional
    user_power_db: Spread = 0.0
    phase_noise: float = 0.0  # rad: each user's random walk over one symbol of K samples
    silence: float = 0.0  # the chance that a user skips a frame
    antenna_gain_db: Spread = 0.0
    antenna_phase: Spread = 0.0  # rad
    antenna_noise_db: Spread = 0.0
    dc: float = 0.0  # relative to the rms of all users together, at a random phase per antenna
    clip: float = 0.0  # full scale of I and Q, relative to the rms of users and noise together
    bits: int = 0  # of the converter; full scale is `clip`, or else 4 times the rms
    gap: int = 0  # up to this many idle samples before each frame

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            value = getattr(self, name)
            if isinstance(value, list | np.ndarray):
                object.__setattr__(self, name, value := tuple(map(float, value)))
            for number in value if isinstance(value, tuple) else [value]:
                check_range(f"impairment {name}", number, low, high)
        check_count("impairment bits", self.bits, 0, 24)
        check_count("impairment gap", self.gap, 0, limits.GAP)

    @property
    def in_use(self) -> set[str]:
        return {field.name for field in fields(self) if np.any(getattr(self, field.name))}


class Radios:
    """The users' and the array's radios, under one seed."""

    def __init__(self, profile: Profile, impairments: Impairments, seed: int) -> None:
        self._profile, self._given, self._seed = profile, impairments, seed
        self._in_use = impairments.in_use
        for field in fields(impairments):
            value, owner = getattr(impairments, field.name), field.name.partition("_")[0]
            count = {"user": profile.users, "antenna": profile.antennas}.get(owner)
            if isinstance(value, tuple) and len(value) != count:
                wanted = f"one number or {count}, one for each {owner}" if count else "one number"
                raise InputError(f"impairment {field.name} takes {wanted}, not {len(value)}")

        random, antennas = generator(seed, Purpose.ANTENNAS), profile.antennas
        gain = 10 ** (_draw(random, impairments.antenna_gain_db, antennas) / 20)
        turn = np.exp(1j * _draw(random, impairments.antenna_phase, antennas))
        self.antenna_gains = (gain * turn).astype(np.complex64)
        self.noise_factors = 10 ** (_draw(random, impairments.antenna_noise_db, antennas) / 10)
        used_share = len(profile.layout.bins) / profile.ofdm.subcarriers
        self._signal_power = profile.users * used_share * profile.ofdm.amplitude**2
        dc = impairments.dc * self._signal_power**0.5 * np.exp(2j * np.pi * random.random(antennas))
        self._dc = dc.astype(np.complex64)
        #: How many samples before its own start a frame begins to leak.
        self.precursor = DELAY_FILTER_REACH if "user_delay" in self._in_use else 0

    def gap(self, frame: int) -> int:
        if not self._given.gap:
            return 0
        return int(generator(self._seed, Purpose.GAP, frame).integers(self._given.gap + 1))

    def send(self, samples: np.ndarray, frame: int) -> tuple[np.ndarray, np.ndarray]:
        """The users' samples as they leave the air, `precursor` early, and each one's amplitude."""
        given, (length, users) = self._given, samples.shape
        if not self._in_use:
            return samples, np.ones(users, np.float32)
        random = generator(self._seed, Purpose.USERS, frame)
        amplitudes = 10 ** (_draw(random, given.user_power_db, users) / 20)
        amplitudes *= random.random(users) >= given.silence
        offsets = given.common_offset + _draw(random, given.user_offset, users)
        delays = np.abs(_draw(random, given.user_delay, users))
        if offsets.any() or given.phase_noise:
            size = self._profile.ofdm.subcarriers
            walk = random.normal(0, given.phase_noise / size**0.5, (length, users)).cumsum(axis=0)
            phase = 2 * np.pi * np.outer(np.arange(length) / size, offsets) + walk
            samples = samples * np.exp(1j * phase)
        if self.precursor:
            samples = _delayed(samples, delays)
        return np.ascontiguousarray(samples, np.complex64), amplitudes.astype(np.float32)

    def convert(self, samples: np.ndarray, noise_variance: float) -> None:
        """Add DC, clip and quantise, in place."""
        given = self._given
        if given.dc:
            samples += self._dc
        if given.clip or given.bits:
            full_scale = (given.clip or 4.0) * (self._signal_power + noise_variance) ** 0.5
            axes = samples.view(np.float32)
            axes.clip(-full_scale, full_scale, out=axes)
            if given.bits:
                step = 2 * full_scale / (2**given.bits - 1)
                axes[:] = step * (np.floor(axes / step) + 0.5)


def _draw(random: np.random.Generator, spread: Spread, count: int) -> np.ndarray:
    drawn = random.uniform(-1, 1, count)  # always, so that one impairment never shifts another
    return np.array(spread) if isinstance(spread, tuple) else spread * drawn


def _delayed(samples: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Each column through a Hann-windowed sinc, delayed by DELAY_FILTER_REACH + delays[column]."""
    reach = DELAY_FILTER_REACH
    times = np.arange(-reach, reach + np.ceil(delays.max()) + 1) - delays[:, None]
    filters = np.sinc(times) * np.cos(np.pi / 2 * (times / reach).clip(-1, 1)) ** 2
    return np.array([np.convolve(*pair) for pair in zip(samples.T, filters, strict=True)]).T
