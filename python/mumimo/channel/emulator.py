"""The channel emulator: a true convolution with the fading, then noise."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import settings
from ..errors import InputError, check_count, check_range
from ..files import PathLike
from ..link.profile import Profile
from ..link.profile_files import ProfileLike, load_profile
from ..link.truth import Truth
from .fading import BlockFading
from .filtering import through
from .impairments import Impairments
from .interference import Interference
from .models import FadingOptions, PerUser
from .radios import ArrayRadios, Timeline, UserRadios
from .randomness import Purpose, complex_normal, generator
from .stored import RaySource


@dataclass(frozen=True)
class Arrival:
    """One frame at the array. It starts at samples[start], after its gap."""

    samples: np.ndarray  # [sample, antenna]
    start: int
    truth: Truth


class Channel:
    """The way from the users' samples to the antennas': fading, noise and imperfect radios.

    Everything random depends on `seed` and the frame's number alone. With no keywords, each frame
    is a new drop of the paper's Kronecker model, or of CDL-C for an NR cell. Where a keyword is
    about users, one number serves them all and a list gives each its own.

    Args:
        profile: The link.
        ebn0_db: Sets the noise. It may be changed between frames.
        seed: Of everything random.
        model: `kronecker`, `tdl-a` to `tdl-e`, `tdl-a30`, `tdl-b100`, `tdl-c300`, or `cdl-a` to
            `cdl-e`.
        delay_spread_ns: The rms delay spread of the models A to E; 100 by default.
        max_doppler_hz: Makes the fading continuous in time, within frames and across them.
        speed_kmh: The same, given as a speed.
        carrier_hz: Turns a speed into a Doppler frequency; the profile's, or else 3.5 GHz.
        drop_frames: Frames from one independent drop to the next. By default, moving users keep
            one drop for ever, and others get a new one in each frame.
        azimuths_deg: For a CDL model, where the users lie, from the panel's broadside.
        headings_deg: For a CDL model, where they travel; 180 is towards the array.
        element: For a CDL model, the pattern of each antenna: `isotropic` or `38.901`.
        taps: Stored drops [drop, antenna, user, tap] instead of a model: an array or a file.
        rays: Stored rays instead of a model: a file or a dictionary with `gains` [drop, antenna,
            user, ray], `delays` [drop, user, ray] in seconds and, optionally, `dopplers` in Hz.
        normalise: Scale stored taps or rays to a mean power of 1 for each user in each drop.
        correlation: Keeps the paper's geometry, and lets its fading evolve from frame to frame.
        doppler_hz: Sets that correlation by Jakes' model. With a TDL or CDL model, it is
            `max_doppler_hz`.
        user_gains_db: Scales each user, and leaves the noise as it is.
        impairments: An `Impairments`, or a dictionary of its fields.
        aligned: Timing is ideal, so every frame keeps its length even if the clocks differ.
    """

    def __init__(
        self,
        profile: ProfileLike,
        ebn0_db: float = 10.0,
        seed: int = 0,
        *,
        model: str | None = None,
        delay_spread_ns: PerUser | None = None,
        max_doppler_hz: PerUser | None = None,
        speed_kmh: PerUser | None = None,
        carrier_hz: float | None = None,
        drop_frames: int | None = None,
        azimuths_deg: PerUser | None = None,
        headings_deg: PerUser | None = None,
        element: str | None = None,
        taps: PathLike | np.ndarray | None = None,
        rays: RaySource | None = None,
        normalise: bool = False,
        correlation: float | None = None,
        doppler_hz: float | None = None,
        user_gains_db: Sequence[float] | None = None,
        impairments: Impairments | Mapping[str, Any] | None = None,
        aligned: bool = False,
    ) -> None:
        self.profile = profile = load_profile(profile)
        self.ebn0_db, self.seed = ebn0_db, seed
        check_count("seed", seed, 0)
        self._options = FadingOptions(
            model, delay_spread_ns, max_doppler_hz, speed_kmh, carrier_hz, drop_frames,
            azimuths_deg, headings_deg, element, taps, rays, normalise, correlation, doppler_hz,
        ).with_defaults(profile)  # fmt: skip
        self.fading = self._options.build(profile, seed)
        gains = [0.0] * profile.users if user_gains_db is None else list(user_gains_db)
        if len(gains) != profile.users:
            raise InputError(f"{profile.users} users need {profile.users} gains, not {len(gains)}")
        for gain in gains:
            check_range("a user's gain in dB", gain, -200, 200)
        self._amplitudes = 10 ** (np.array(gains, np.float32) / 20)
        if not isinstance(impairments, Impairments):
            impairments = settings.build(Impairments, impairments or {})
        self.impairments = impairments
        impairments.check(profile)
        self._timeline = Timeline(profile, impairments, seed, aligned or not _is_searched(profile))
        self._users = UserRadios(profile, impairments, seed)
        self._array = ArrayRadios(profile, impairments, seed)
        self._interference = Interference(
            profile, impairments, seed, self._options.frames_in_a_drop
        )
        self.restart()

    @property
    def ebn0_db(self) -> float:
        return self._ebn0_db

    @ebn0_db.setter
    def ebn0_db(self, value: float) -> None:
        self.noise_variance = self.profile.noise_variance(value)
        self._ebn0_db = value

    @property
    def beyond_taps(self) -> bool:
        """True if the channel moves within a frame, or has fractional delays or offsets.

        `Truth.taps` is then only a sketch of it, and `Truth.response` is exact.
        """
        offsets = self._users.has_offsets or self._array.skews.any()
        return bool(offsets) or not isinstance(self.fading, BlockFading)

    def set_speed(self, speed_kmh: PerUser) -> None:
        """From the next frame on, the channel is that of users who always had this speed."""
        options = replace(self._options, speed_kmh=speed_kmh, max_doppler_hz=None)
        self.fading, self._options = options.build(self.profile, self.seed), options

    def restart(self, frame: int = 0, previous: np.ndarray | None = None) -> None:
        """Go to a frame, with no echo of an earlier one in the air.

        Given `previous`, what the users sent in the frame before, its echo is there after all,
        and the samples are exactly those of an unbroken run.
        """
        self.frame = frame
        self._echo = np.zeros((0, self.profile.antennas), np.complex64)
        if previous is not None:
            check_count("a frame that follows another", frame, 1)
            signal, first, _ = self._signal(previous, frame - 1)
            self._echo = signal[self._timeline.length(frame - 1, len(previous)) - first :]

    def propagate(self, sent: np.ndarray) -> Arrival:
        """The next frame, from sent [sample, user]. Its echo spills into the frame after."""
        frame, variance, timeline = self.frame, self.noise_variance, self._timeline
        signal, first, truth = self._signal(sent, frame)
        gap = timeline.gap(frame)
        samples = complex_normal(
            generator(self.seed, Purpose.NOISE, frame),
            (gap + timeline.length(frame, len(sent)), self.profile.antennas),
            variance * self._array.noise_factors,
        )
        self._superpose(samples, signal, gap + first)
        self._interference.add(samples, frame, gap, timeline, self._array.gains)
        self._array.convert(samples, variance + self._interference.power)
        self.frame += 1
        return Arrival(samples, gap, truth)

    def _signal(self, sent: np.ndarray, frame: int) -> tuple[np.ndarray, int, Truth]:
        """The users' signal at the array, and where it begins from the frame's start."""
        profile, fading = self.profile, self.fading
        shape = (self._timeline.nominal(frame), profile.users)
        if np.shape(sent) not in (shape, (profile.frame_length, profile.users)):
            raise InputError(f"a frame has shape {shape} [sample, user], not {np.shape(sent)}")
        sent = np.ascontiguousarray(sent, np.complex64)
        radiated, lead, amplitudes, offsets = self._users.send(
            sent, frame, self._timeline.lateness(frame), self._array.skews
        )
        amplitudes = amplitudes * self._amplitudes
        whole = fading.impulse_response(frame)
        gains = amplitudes[:, None] * self._array.gains
        modes = np.ascontiguousarray(whole.modes * gains, np.complex64)
        whole = replace(whole, modes=modes, radios=offsets)
        signal, early = self._array.skewed(through(whole, radiated, lead))
        truth = Truth(
            whole.mid_frame(profile.channel.taps).T,
            (fading.pdp(frame) * amplitudes**2).T,
            sent,
            whole if self.beyond_taps else None,
            amplitudes == 0,
        )
        return signal, -lead - whole.precursor - early, truth

    def _superpose(self, samples: np.ndarray, signal: np.ndarray, first: int) -> None:
        """Add the old echo, and `signal` from sample `first`; keep what is left as the new echo."""
        samples[: len(self._echo)] += self._echo[: len(samples)]
        signal, first = signal[max(-first, 0) :], max(first, 0)
        fits = min(len(samples) - first, len(signal))
        samples[first : first + fits] += signal[:fits]
        self._echo = signal[fits:].copy()


def _is_searched(profile: Profile) -> bool:
    """Whether a receiver can find this link's frames, wherever they lie."""
    return profile.frame.preamble or getattr(profile, "waveform", "") == "nr"


#: The keywords of `Channel`, and so of `Scenario`, the emulator's block and a sweep.
CHANNEL_OPTIONS = tuple(inspect.getfullargspec(Channel.__init__).kwonlyargs)
