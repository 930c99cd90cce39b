"""One frame as the turbo loop sees it: on the grid, at unit scale, and perhaps in beam space."""

from dataclasses import dataclass, field
from functools import lru_cache
from statistics import median

import numpy as np

from .. import kernels
from ..link import ofdm
from ..link.profile import Profile
from ..link.truth import Truth
from .beams import beam_transform

#: The least noise assumed, relative to the received power. Single precision resolves no less.
NOISE_FLOOR = 1e-5


@dataclass(frozen=True)
class Scaling:
    """How the turbo loop's channel relates to the recording's."""

    profile: Profile
    gain: np.ndarray  # [antenna]: what each antenna's channel was multiplied by
    in_beams: bool  # and whether the beam transform followed

    def to_antennas(self, taps: np.ndarray) -> np.ndarray:
        """[tap, user, beam] at our scale to [antenna, user, tap] at the recording's."""
        if self.in_beams:
            beam_transform(taps := taps.copy(), self.profile.array, inverse=True)
        return (taps * (1 / self.gain).astype(np.float32)).T

    def from_antennas(self, taps: np.ndarray) -> np.ndarray:
        """The inverse of `to_antennas`, for true taps, which lack the early and late margins."""
        channel = self.profile.channel
        taps = np.pad(taps.T * self.gain, ((channel.early, channel.late), (0, 0), (0, 0)))
        taps = np.ascontiguousarray(taps, np.complex64)
        if self.in_beams:
            beam_transform(taps, self.profile.array)
        return taps


@dataclass
class Observation:
    """What a detector or an estimator is made from. A link's mean power is about 1 here.

    The last axis of each array counts antennas, or beams if `scaling` says so.
    """

    profile: Profile
    grid: np.ndarray  # [symbol, subcarrier, antenna]
    noise: np.ndarray  # [antenna]: variances; learning changes them in place
    scaling: Scaling
    learning: str | None = None  # "common" or "each"; None where the noise is known
    damping: float = 1.0  # the weight of a new message, which a detector of one's own reads here
    truth: Truth | None = None  # given to bounds and oracles only
    received: np.ndarray = field(init=False)  # the symbols of `grid` in which users overlap

    def __post_init__(self) -> None:
        rows = self.profile.layout.detected
        together = rows[-1] - rows[0] + 1 == len(rows)
        self.received = self.grid[rows[0] : rows[-1] + 1] if together else self.grid[rows]

    @property
    def symbol_shape(self) -> tuple[int, int, int]:
        """[user, symbol, subcarrier]"""
        return self.profile.users, self.received.shape[0], self.received.shape[1]

    @property
    def channel_shape(self) -> tuple[int, int, int]:
        """[subcarrier, user, antenna]"""
        return self.grid.shape[1], self.profile.users, self.grid.shape[2]

    @property
    def tap_shape(self) -> tuple[int, int, int]:
        """[tap, user, antenna]"""
        return self.profile.channel.window, self.profile.users, self.grid.shape[2]

    @property
    def noise_floor(self) -> float:
        return NOISE_FLOOR * self.profile.users

    def learn_noise(self, misfit: np.ndarray) -> None:
        """Scale the noise by the residual's energy over what the model expected of it.

        `misfit` is [2, antenna]. This fixed-point form takes far fewer steps than EM does.
        """
        if self.learning is not None:
            rescale_noise(self.noise, misfit, self.learning == "each", self.noise_floor)


def rescale_noise(noise: np.ndarray, misfit: np.ndarray, each: bool, floor: float) -> None:
    """Scale each antenna's noise, or all alike, by misfit[0] / misfit[1]."""
    seen, expected = misfit if each else misfit.sum(axis=1)
    factor = np.fmin(np.fmax(seen / expected, 0.1), 4.0)  # these two also drop a NaN
    np.fmin(np.fmax(noise * factor, floor), 1e5, out=noise)


def antenna_energy(samples: np.ndarray) -> np.ndarray:
    """[..., antenna] to [antenna]: the sum of |sample|^2."""
    energy = np.empty(samples.shape[-1], np.float32)
    kernels.column_energy(samples.reshape(-1, len(energy)), energy)
    return energy


@lru_cache(maxsize=8)
def _sent_twice(profile: Profile) -> tuple[np.ndarray, np.ndarray]:
    """The first and the second places of such samples, as far as no echo reaches them."""
    channel = profile.channel
    first = np.concatenate(
        [
            np.arange(start + channel.taps + channel.late - 1, end - channel.early)
            for start, end in profile.layout.repeats
        ]
    )
    return first, first + profile.ofdm.subcarriers


def repetition_noise(profile: Profile, samples: np.ndarray) -> np.ndarray:
    """Each antenna's noise variance, from samples that were sent twice and that no echo reaches.

    Anything unforeseen only raises it, and that is the safe side from which to start learning.
    """
    first, second = _sent_twice(profile)
    each = antenna_energy(samples.take(first, 0) - samples.take(second, 0)) / (2 * len(first))
    borrowed = 8  # samples' worth of the other antennas' level: a frame may have only a handful
    return (len(first) * each + borrowed * median(each.tolist())) / (len(first) + borrowed)


def observe(
    profile: Profile,
    samples: np.ndarray,
    coarse: float,
    noise_variance: np.ndarray | None,
    per_antenna: bool,
    beams: bool,
) -> Observation:
    """Demodulate and normalise samples [sample, antenna], `coarse` times those of the recording."""
    layout, antennas = profile.layout, profile.antennas
    grid = ofdm.demodulate(layout, samples, profile.channel.early)
    axes = grid.view(np.float32).reshape(-1, 2 * antennas)
    level = antenna_energy(grid).astype(float) / len(axes)
    mean_level = float(level.sum()) / antennas + 1e-30
    level += max(mean_level * 1e-12, 1e-30)

    if noise_variance is None:
        noise = repetition_noise(profile, samples).astype(float)
        noise = (
            np.minimum(noise, level) if per_antenna else np.full(antennas, noise.sum() / antennas)
        )
    else:
        noise = np.minimum(noise_variance * coarse**2, mean_level * 1e6)

    if beams:  # beams mix antennas, so their noise must be equal first
        floored = np.maximum(noise, NOISE_FLOOR * mean_level)
        balance = floored.sum() / antennas / floored
    else:  # the paper's prior expects one power at every antenna
        balance = mean_level / level if per_antenna else np.ones(antennas)
    total, unwanted = level @ balance / antennas, noise @ balance / antennas
    sent = layout.energy / len(axes)
    scale = balance * sent / max(total - unwanted, 0.1 * total)
    factors = np.sqrt(scale).astype(np.float32)
    axes *= factors.repeat(2) if (factors != factors[0]).any() else factors[0]
    if beams:
        beam_transform(grid, profile.array)

    noise = np.maximum(noise * scale, NOISE_FLOOR * profile.users).astype(np.float32)
    learning = "each" if per_antenna and not beams else "common"
    return Observation(
        profile,
        grid,
        np.full_like(noise, noise.sum() / antennas) if beams else noise,
        Scaling(profile, np.sqrt(scale) * (coarse * profile.ofdm.amplitude), beams),
        learning if noise_variance is None else None,
    )
