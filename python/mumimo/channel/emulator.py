"""The channel emulator: true convolution with block fading, then noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import kernels, settings
from ..errors import InputError, check_count, check_range
from ..files import PathLike
from ..kernels.memory import empty
from ..link.profile_files import ProfileLike, load_profile
from ..link.truth import Truth
from .fading import KroneckerFading, StoredFading, doppler_correlation
from .impairments import Impairments, Radios
from .randomness import Purpose, complex_normal, generator


@dataclass(frozen=True)
class Arrival:
    """One frame at the array. It starts at samples[start], after its gap."""

    samples: np.ndarray  # [sample, antenna]
    start: int
    truth: Truth


class Channel:
    """Everything random depends on `seed` and the frame's number alone.

    `taps` replaces the paper's model by stored drops. `correlation`, or `doppler_hz`, keeps the
    geometry and makes the fading evolve. `ebn0_db` may be changed between frames.
    """

    def __init__(
        self,
        profile: ProfileLike,
        ebn0_db: float = 10.0,
        seed: int = 0,
        *,
        taps: PathLike | np.ndarray | None = None,
        user_gains_db: Sequence[float] | None = None,
        correlation: float | None = None,
        doppler_hz: float | None = None,
        impairments: Impairments | Mapping[str, Any] | None = None,
    ) -> None:
        self.profile = profile = load_profile(profile)
        self.ebn0_db, self.seed = ebn0_db, seed
        check_count("seed", seed, 0)
        if sum(choice is not None for choice in (taps, correlation, doppler_hz)) > 1:
            raise InputError("give only one of stored taps, a correlation and a Doppler frequency")
        if doppler_hz is not None:
            check_range("the Doppler frequency", doppler_hz, 0, profile.sample_rate)
            correlation = doppler_correlation(profile, doppler_hz)
        if correlation is not None:
            check_range("the frame-to-frame correlation", correlation, -1, 1)
        self.fading = (
            KroneckerFading(profile, seed, correlation)
            if taps is None
            else StoredFading(profile, taps)
        )
        gains = [0.0] * profile.users if user_gains_db is None else list(user_gains_db)
        if len(gains) != profile.users:
            raise InputError(f"{profile.users} users need {profile.users} gains, not {len(gains)}")
        for gain in gains:
            check_range("a user's gain in dB", gain, -200, 200)
        self._amplitudes = 10 ** (np.array(gains, np.float32) / 20)
        if not isinstance(impairments, Impairments):
            impairments = settings.build(Impairments, impairments or {})
        self.impairments = impairments
        self._radios = Radios(profile, impairments, seed)
        self.restart()

    @property
    def ebn0_db(self) -> float:
        return self._ebn0_db

    @ebn0_db.setter
    def ebn0_db(self, value: float) -> None:
        self.noise_variance = self.profile.noise_variance(value)
        self._ebn0_db = value

    def restart(self, frame: int = 0) -> None:
        """Go to a frame, with no echo of an earlier one in the air."""
        self.frame = frame
        self._echo = np.zeros((0, self.profile.antennas), np.complex64)

    def propagate(self, sent: np.ndarray) -> Arrival:
        """The next frame, from sent [sample, user]. Its echo spills into the frame after."""
        profile, radios, frame = self.profile, self._radios, self.frame
        shape = (profile.frame_length, profile.users)
        if np.shape(sent) != shape:
            raise InputError(f"a frame has shape {shape} [sample, user], not {np.shape(sent)}")
        sent = np.ascontiguousarray(sent, np.complex64)
        radiated, amplitudes = radios.send(sent, frame)
        amplitudes = amplitudes * self._amplitudes
        gains = amplitudes[:, None] * radios.antenna_gains
        taps = np.ascontiguousarray(self.fading.taps(frame) * gains, np.complex64)
        signal = empty((len(radiated) + len(taps) - 1, profile.antennas), np.complex64)
        kernels.convolve(radiated, taps, signal)

        gap, variance = radios.gap(frame), self.noise_variance
        tail = profile.channel.late if self.impairments.gap else 0  # room for late users
        samples = complex_normal(
            generator(self.seed, Purpose.NOISE, frame),
            (gap + profile.frame_length + tail, profile.antennas),
            variance * radios.noise_factors,
        )
        self._superpose(samples, signal, gap - radios.precursor)
        radios.convert(samples, variance)
        self.frame += 1
        pdp = self.fading.pdp(frame) * amplitudes**2
        return Arrival(samples, gap, Truth(taps.T, pdp.T, sent))

    def _superpose(self, samples: np.ndarray, signal: np.ndarray, first: int) -> None:
        """Add the old echo, and `signal` from sample `first`; keep what is left as the new echo."""
        samples[: len(self._echo)] += self._echo[: len(samples)]
        signal, first = signal[max(-first, 0) :], max(first, 0)
        fits = len(samples) - first
        samples[first:] += signal[:fits]
        self._echo = signal[fits:].copy()
