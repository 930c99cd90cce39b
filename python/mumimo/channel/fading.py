"""Fading that stands still within a frame, on whole delays. Taps are [tap, user, antenna] here."""

import math
from abc import ABC, abstractmethod
from collections import deque
from operator import itemgetter
from typing import Protocol

import numpy as np

from ..link.impulse_response import ImpulseResponse
from ..link.profile import Profile
from .correlation import Angles, correlate
from .randomness import Purpose, complex_normal, generator

#: An innovation with this weight is far below rounding, so a late frame need not start from 0.
FORGOTTEN = 1e-20


class Fading(Protocol):
    """Where each frame's channel comes from."""

    gain_db: float  # the mean power of a link, which is 0 for every model

    def impulse_response(self, frame: int) -> ImpulseResponse: ...

    def pdp(self, frame: int) -> np.ndarray:
        """[tap, user]: the mean powers at the delays 0 to channel.taps - 1."""


class BlockFading(ABC):
    gain_db = 0.0

    @abstractmethod
    def taps(self, frame: int) -> np.ndarray: ...

    def impulse_response(self, frame: int) -> ImpulseResponse:
        return ImpulseResponse(self.taps(frame)[:, None])


def doppler_correlation(profile: Profile, doppler_hz: float) -> float:
    """Jakes' correlation from one frame to the next: J0(2 pi f_D T_frame)."""
    from scipy.special import j0

    return float(j0(2 * np.pi * doppler_hz * profile.frame_length / profile.sample_rate))


class KroneckerFading(BlockFading):
    """h = R^(1/2) h_iid with R = kron(R_az, R_el), constant within a frame.

    With no `correlation`, each frame has new angles and new fading. With one, the angles stay
    and h_iid follows h[i] = correlation * h[i - 1] + sqrt(1 - correlation^2) * innovation.
    """

    def __init__(self, profile: Profile, seed: int, correlation: float | None = None) -> None:
        self._profile, self._seed, self._correlation = profile, seed, correlation
        self._recent: deque[tuple[int, np.ndarray]] = deque(maxlen=4)  # workers step back a little
        self._amplitudes = np.sqrt(profile.channel.powers, dtype=np.float32)[:, None, None]

    def angles(self, frame: int) -> Angles:
        drawn_for = frame if self._correlation is None else 0
        return Angles.draw(generator(self._seed, Purpose.ANGLES, drawn_for), self._profile.users)

    def taps(self, frame: int) -> np.ndarray:
        shaped = correlate(self._white(frame), self.angles(frame), self._profile.array)
        return shaped.swapaxes(0, 1) * self._amplitudes

    def pdp(self, frame: int) -> np.ndarray:
        """[tap, user]"""
        return np.repeat(self._amplitudes[:, 0] ** 2, self._profile.users, axis=1)

    def _innovation(self, frame: int) -> np.ndarray:
        profile = self._profile
        shape = (profile.users, profile.channel.taps, profile.antennas)
        return complex_normal(generator(self._seed, Purpose.FADING, frame), shape)

    def _white(self, frame: int) -> np.ndarray:
        kept = self._correlation
        if not kept:
            return self._innovation(frame)
        if abs(kept) == 1:
            return self._innovation(0) * (-1 if kept < 0 and frame % 2 else 1)
        first = max(frame - math.ceil(math.log(FORGOTTEN) / math.log(abs(kept))), 0)
        known = [entry for entry in tuple(self._recent) if first <= entry[0] <= frame]
        reached, state = (
            max(known, key=itemgetter(0)) if known else (first, self._innovation(first))
        )
        for step in range(reached + 1, frame + 1):
            state = kept * state + (1 - kept**2) ** 0.5 * self._innovation(step)
        self._recent.append((frame, state))
        return state
