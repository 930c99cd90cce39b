"""What real radios add to the channel."""

from dataclasses import dataclass, fields

import numpy as np

from .. import limits
from ..errors import InputError, check_count, check_range
from ..link.profile import Profile

Spread = float | tuple[float, ...]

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
    "common_offset": (-limits.SUBCARRIERS / 2, limits.SUBCARRIERS / 2),
    "user_offset": (-limits.SUBCARRIERS / 2, limits.SUBCARRIERS / 2),
    "user_delay": (0, limits.TAPS),
    "user_power_db": (-100, 100),
    "phase_noise": (0, 10),
    "silence": (0, 1),
    "antenna_gain_db": (-100, 100),
    "antenna_phase": (-7, 7),
    "antenna_noise_db": (-100, 100),
    "dc": (0, 1e3),
    "clip": (0, 1e3),
    "clock_ppm": (-1e4, 1e4),
    "user_clock_ppm": (-1e4, 1e4),
    "tone_db": (-100, 100),
    "tone_frequency": (-limits.SUBCARRIERS / 2, limits.SUBCARRIERS / 2),
    "interferer_db": (-100, 100),
    "user_iq_gain_db": (-10, 10),
    "user_iq_phase": (-1, 1),
    "antenna_iq_gain_db": (-10, 10),
    "antenna_iq_phase": (-1, 1),
    "mirrored_users": (0, limits.USERS),
    "antenna_skew": (0, limits.GAP),
}
#: These are lists of any length, for which one number is a list of one, and 0 is not "off".
_LISTS = ("tone_db", "tone_frequency", "interferer_db", "mirrored_users")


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
    clock_ppm: float = 0.0  # how much faster the array samples than it should
    user_clock_ppm: Spread = 0.0  # how much faster each user does
    tone_db: float | tuple[float, ...] = ()  # each tone's power above one user's
    tone_frequency: float | tuple[float, ...] = ()  # subcarriers; by default anywhere in use
    interferer_db: float | tuple[float, ...] = ()  # each neighbour's power above one user's
    interferer_aligned: bool = False  # the neighbours' symbols start with ours
    user_iq_gain_db: Spread = 0.0  # of Q against I
    user_iq_phase: Spread = 0.0  # rad
    antenna_iq_gain_db: Spread = 0.0
    antenna_iq_phase: Spread = 0.0  # rad
    mirror: bool = False  # the array swaps I and Q
    mirrored_users: int | tuple[int, ...] = ()  # those that do
    antenna_skew: Spread = 0.0  # samples by which an antenna is late, fractional

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            value = getattr(self, name)
            if name in _LISTS:
                object.__setattr__(self, name, value := tuple(np.ravel(value).tolist()))
                check_count(f"the length of impairment {name}", len(value), 0, limits.USERS)
            elif isinstance(value, list | np.ndarray):
                object.__setattr__(self, name, value := tuple(map(float, value)))
            for number in value if isinstance(value, tuple) else [value]:
                check_range(f"impairment {name}", number, low, high)
        check_count("impairment bits", self.bits, 0, 24)
        check_count("impairment gap", self.gap, 0, limits.GAP)
        tones, frequencies = np.size(self.tone_db), np.size(self.tone_frequency)
        if frequencies not in (0, tones):
            raise InputError(
                f"impairment tone_frequency has {frequencies} values, and tone_db has {tones}; "
                "each tone needs its power"
            )
        if self.interferer_aligned and not self.interferer_db:
            raise InputError("impairment interferer_aligned needs interferer_db")

    @property
    def in_use(self) -> set[str]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name for name, v in values.items() if (len(v) if name in _LISTS else np.any(v))}

    def check(self, profile: Profile) -> None:
        """Refuse what does not fit this link."""
        for field in fields(self):
            value, owner = getattr(self, field.name), field.name.partition("_")[0]
            count = {"user": profile.users, "antenna": profile.antennas}.get(owner)
            if isinstance(value, tuple) and len(value) != count and field.name not in _LISTS:
                wanted = f"one number or {count}, one for each {owner}" if count else "one number"
                raise InputError(f"impairment {field.name} takes {wanted}, not {len(value)}")
        band = max(profile.ofdm.subcarriers / 2, 2)
        for name in ("common_offset", "user_offset", "tone_frequency"):
            for number in np.ravel(getattr(self, name)):
                check_range(f"impairment {name}, in subcarriers,", number, -band, band)
        for user in np.ravel(self.mirrored_users):
            check_count("each of mirrored_users", user, 0, profile.users - 1)
        skew = np.max(self.antenna_skew)
        check_range("impairment antenna_skew, in samples,", skew, 0, profile.frame_length // 2)
