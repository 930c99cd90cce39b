"""The channel's prior variance, learned as a power for each delay times one for each beam."""

import numpy as np

from ... import kernels
from ...link.sections import Array
from ...link.streams import Streams
from .subbands import subbands_of

#: Oversampled delays share their evidence, so a full step on each would go too far.
OVERLAP = 1.3
#: A power that the evidence cannot tell from zero is kept at about this many standard deviations.
CAUTION = 0.5
MAX_GROWTH = 30.0
#: A periodogram is raised to this power, since its sidelobes overstate the empty delays.
SHARPENING = 1.5


def _scoring_step(excess: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Fisher scoring for a power, as a factor that is bent so as to stay positive."""
    information = OVERLAP * information + 1e-6
    factor = 1 + excess / information
    bent = (factor + np.sqrt(factor**2 + 4 * CAUTION**2 / information)) / 2
    return np.fmin(np.fmax(bent, 0.01), MAX_GROWTH)


def _smoothed(beams: np.ndarray, array: Array) -> np.ndarray:
    """By (0.1, 0.8, 0.1) along each axis of the panel. Short axes have no beams to spare."""
    panels = beams.reshape(len(beams), -1, array.columns, array.rows)
    for axis in (2, 3):
        if panels.shape[axis] > 4:
            panels = 0.8 * panels + 0.1 * (np.roll(panels, 1, axis) + np.roll(panels, -1, axis))
    return panels.reshape(beams.shape)


def first_pdp(streams: Streams, precision: np.ndarray, matched: np.ndarray) -> np.ndarray:
    """[delay, stream], from `Subbands.match` and the first mode's precision [band, stream]."""
    nominal, (bands, delays, _, antennas) = subbands_of(streams).nominal, matched.shape
    pdp = np.empty((delays, len(streams.pilots)), np.float32)
    by_mode = matched.reshape(bands, *pdp.shape, -1, antennas)
    transmitters = streams.transmitters.astype(np.int32)
    kernels.start_pdp(SHARPENING, transmitters, nominal, precision, by_mode, pdp)
    return pdp


def better_pdp(pdp: np.ndarray, statistics: np.ndarray) -> np.ndarray:
    """One step up the likelihood. `statistics` [3, delay, stream] are as in `ChannelPrior`."""
    seen, expected, information = statistics
    pdp = pdp * _scoring_step(seen - expected, information)
    return np.fmax(pdp / pdp.sum(axis=0), 1e-9)


class ChannelPrior:
    """`array` is None outside beam space, where each antenna has a power of its own."""

    def __init__(
        self,
        pdp: np.ndarray,
        power: np.ndarray,
        turns: np.ndarray,
        transmitters: np.ndarray,
        array: Array | None,
    ) -> None:
        self.pdp = pdp  # [delay, stream], summing to 1
        self.power = power  # [stream, antenna]
        self.turns = turns  # [stream]: the Doppler frequency, as in `Motion`
        self._same_place = np.equal.outer(transmitters, transmitters).astype(float)
        self._array, self._silent = array, np.zeros(len(power), bool)

    def set_silent(self, silent: np.ndarray) -> None:
        """These streams stop learning, or they would grow to take in any interferer."""
        self._silent, self.turns = silent, np.where(silent, 0, self.turns)

    def variances(self, modes: int) -> np.ndarray:
        """[delay, (stream, mode), antenna]"""
        variances = self.pdp.astype(np.float32)[..., None] * self.power.astype(np.float32)
        return variances.repeat(modes, axis=1)

    def learn(self, statistics: np.ndarray) -> None:
        """One step up the likelihood, from those of `kernels.solve_delays`.

        They are [3, delay, stream, mode, antenna]. The gradient in ln(variance) is the first less
        the second, and the third is its Fisher information.
        """
        by_delay = np.einsum("xdnqm->xdnq", statistics).astype(float)
        by_beam = np.einsum("xdnqm->xnm", statistics).astype(float)
        self.pdp = better_pdp(self.pdp, by_delay.sum(axis=3) @ self._same_place)

        seen, expected, information = by_beam
        power = self.power * _scoring_step(seen - expected, information)
        power[self._silent] = np.minimum(power, self.power)[self._silent]
        self.power = _smoothed(power, self._array) if self._array else power
        if statistics.shape[3] > 1:
            self._learn_speed(by_delay.sum(axis=1))

    def _learn_speed(self, by_mode: np.ndarray) -> None:
        """While the fading is slow, the power of mode q goes as the Doppler frequency to the 2q."""
        seen, expected, information = self._same_place @ by_mode
        excess, order = seen - expected, np.arange(seen.shape[1])
        excess = excess - information * (excess[:, :1] / (information[:, :1] + 1e-6))
        step = excess @ order / (OVERLAP * information @ order**2 + 2)
        self.turns = self.turns * np.sqrt(1 + np.fmin(np.fmax(step, -0.6), 8))
