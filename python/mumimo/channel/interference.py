"""What reaches the array from outside the link: tones, and neighbours that send all the time."""

from dataclasses import replace

import numpy as np

from ..link import ofdm
from ..link.impulse_response import signed_bins
from ..link.profile import Profile
from .correlation import Angles, correlate
from .filtering import convolve
from .impairments import Impairments
from .radios import Timeline, user_power
from .randomness import Purpose, complex_normal, generator, random_phases


class Interference:
    """Powers count from one user's mean power at an antenna.

    A tone has a random phase at each antenna, and runs on unbroken from frame to frame. A
    neighbour sends Gaussian OFDM symbols on our subcarriers, through the paper's channel model,
    which it draws anew every `drop_frames` frames, or never.
    """

    def __init__(
        self, profile: Profile, given: Impairments, seed: int, drop_frames: int | None
    ) -> None:
        self._profile, self._seed, self._drop_frames = profile, seed, drop_frames
        self._aligned = given.interferer_aligned
        tones, self._neighbours = (
            10 ** (np.ravel(levels) / 10) for levels in (given.tone_db, given.interferer_db)
        )
        self.power = float(user_power(profile) * (tones.sum() + self._neighbours.sum()))
        random, count = generator(seed, Purpose.TONE), len(tones)
        self._tones = random_phases(random, (count, profile.antennas))
        self._tones *= np.sqrt(tones * user_power(profile))[:, None]
        drawn = random.choice(signed_bins(profile.layout), count) + random.uniform(-0.5, 0.5, count)
        frequencies = np.ravel(given.tone_frequency) if given.tone_frequency else drawn
        self._cycles = frequencies / profile.ofdm.subcarriers

    def add(
        self, samples: np.ndarray, frame: int, start: int, timeline: Timeline, gains: np.ndarray
    ) -> None:
        """To samples [sample, antenna] in which the frame begins at `start`."""
        if len(self._tones):
            times = timeline.position(frame) + np.arange(len(samples))
            waves = np.exp(2j * np.pi * (np.outer(times, self._cycles) % 1)).astype(np.complex64)
            samples += waves @ (self._tones * gains)
        if len(self._neighbours):
            taps = np.ascontiguousarray(self._taps(frame) * gains, np.complex64)
            lead = len(taps) - 1
            sent = self._sent(frame, lead + start, lead + len(samples))
            samples += convolve(sent, taps)[lead : lead + len(samples)]

    def _taps(self, frame: int) -> np.ndarray:
        """[tap, neighbour, antenna]"""
        profile, count = self._profile, len(self._neighbours)
        drop = frame // self._drop_frames if self._drop_frames else 0
        random = generator(self._seed, Purpose.INTERFERER, 2 * drop)
        white = complex_normal(random, (count, profile.channel.taps, profile.antennas))
        taps = correlate(white, Angles.draw(random, count), profile.array).swapaxes(0, 1)
        return taps * np.sqrt(np.outer(profile.channel.powers, self._neighbours))[..., None]

    def _sent(self, frame: int, start: int, length: int) -> np.ndarray:
        """[sample, neighbour]"""
        layout, settings, count = self._profile.layout, self._profile.ofdm, len(self._neighbours)
        random = generator(self._seed, Purpose.INTERFERER, 2 * frame + 1)
        period = layout.size + settings.prefix
        endless = replace(layout, prefixes=np.full(length // period + 2, settings.prefix))
        grid = complex_normal(random, (len(endless.prefixes), len(layout.bins), count))
        stream = ofdm.modulate(endless, grid, settings.amplitude)
        times = np.arange(length)[:, None] + random.integers(period, size=count)
        sent = np.take_along_axis(stream, times, axis=0)
        if self._aligned:
            grid = complex_normal(random, (len(layout.prefixes), len(layout.bins), count))
            for symbol in np.flatnonzero(layout.prefixes == 0):
                grid[symbol] = grid[symbol - 1]
            within = sent[start : start + layout.length]
            within[:] = ofdm.modulate(layout, grid, settings.amplitude)[: len(within)]
        return sent
