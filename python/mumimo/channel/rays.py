"""Fading as a sum of rays, which is continuous in time and may have any delays."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..link.impulse_response import ImpulseResponse
from ..link.profile import Profile
from .filtering import pulse, pulse_reach

#: The largest error of a ray's polynomial in time, relative to the ray.
TIME_ERROR = 1e-4


class Rays(NamedTuple):
    """One drop. The rays of a path share its delay, and each turns at its own Doppler shift:

    h(t, tau) = sum over paths and rays of gain exp(2j pi doppler t) delta(tau - delay).
    """

    gains: np.ndarray  # [user, path, ray, antenna]
    dopplers: np.ndarray  # [user, path, ray] in Hz
    powers: np.ndarray  # [user, path]: each path's mean power at an antenna
    delays: np.ndarray  # [user, path] in samples


def mode_count(cycles: float) -> int:
    """Polynomials that follow a ray through so many turns in a frame.

    Those left out weigh 2 J_q(pi cycles) < 2 (pi cycles / 2)^q / q!.
    """
    count, first_left_out = 1, math.pi * cycles
    while first_left_out > TIME_ERROR:
        count += 1
        first_left_out *= math.pi * cycles / 2 / count
    return count


class RayFading:
    """`draw(number)` gives a drop, which lasts `drop_frames` frames, or for ever if that is None.

    `max_doppler_hz` bounds the rays' shifts, and `delays` holds every delay that a drop may have.
    """

    gain_db = 0.0

    def __init__(
        self,
        profile: Profile,
        draw: Callable[[int], Rays],
        drop_frames: int | None,
        max_doppler_hz: float,
        delays: np.ndarray,
    ) -> None:
        self._profile, self._draw, self._drop_frames = profile, draw, drop_frames
        self._duration = profile.frame_length / profile.sample_rate
        self.modes = mode_count(max_doppler_hz * self._duration)
        self.fractional = bool(np.abs(delays - delays.round()).max() > 1e-6)
        self._reach = pulse_reach(profile.layout) if self.fractional else 1
        self._precursor = self._reach - 1
        self.length = self._precursor + math.ceil(delays.max() - 1e-6) + self._reach
        self._latest: tuple[int, Rays, np.ndarray, np.ndarray] | None = None

    def impulse_response(self, frame: int) -> ImpulseResponse:
        rays, pulses, weights = self._drop(frame)
        age = frame % self._drop_frames if self._drop_frames else frame
        turns = np.exp(2j * np.pi * (rays.dopplers * ((age + 0.5) * self._duration) % 1))
        paths = (weights * turns[:, :, None].astype(np.complex64)) @ rays.gains
        users, count, modes, antennas = paths.shape
        taps = (pulses @ paths.reshape(users, count, -1).view(np.float32)).view(np.complex64)
        taps = taps.reshape(users, -1, modes, antennas).transpose(1, 2, 0, 3)
        return ImpulseResponse(taps, self._precursor, self._profile.frame_length)

    def pdp(self, frame: int) -> np.ndarray:
        rays, pulses, _ = self._drop(frame)
        count = self._profile.channel.taps
        pdp = np.einsum("nlp,np->ln", pulses[:, self._precursor :][:, :count] ** 2, rays.powers)
        return np.pad(pdp, ((0, count - len(pdp)), (0, 0))).astype(np.float32)

    def _drop(self, frame: int) -> tuple[Rays, np.ndarray, np.ndarray]:
        """The rays, each path's pulse [user, tap, path], and weights [user, path, mode, ray]."""
        number, latest = frame // self._drop_frames if self._drop_frames else 0, self._latest
        if latest is None or latest[0] != number:
            rays = self._draw(number)
            if latest and np.array_equal(rays.delays, latest[1].delays):
                pulses = latest[2]
            else:
                times = np.arange(self.length) - self._precursor
                pulses = pulse(times[:, None] - rays.delays[:, None], self._reach)
            latest = self._latest = number, rays, pulses, self._weights(rays.dopplers)
        return latest[1:]

    def _weights(self, dopplers: np.ndarray) -> np.ndarray:
        """Chebyshev coefficients of exp(2j pi doppler t), with t = 0 in mid-frame."""
        nodes = np.cos(np.pi * (np.arange(self.modes) + 0.5) / self.modes)
        to_modes = np.linalg.inv(chebvander(nodes, self.modes - 1)).astype(np.float32)
        phases = (np.pi * self._duration * nodes[:, None] * dopplers[:, :, None]).astype("f4")
        return to_modes @ np.cos(phases) + 1j * (to_modes @ np.sin(phases))
