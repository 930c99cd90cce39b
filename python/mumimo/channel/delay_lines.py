"""Drops of the models with Jakes' spectrum: the paper's, and 3GPP's tapped delay lines."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from .. import settings
from ..link.profile import Profile
from .correlation import Angles, correlate
from .randomness import Purpose, complex_normal, generator, random_phases
from .rays import Rays

#: Rays in a path. Their sum follows J0 for the first 8 cycles of the Doppler frequency, and is
#: Rayleigh to within 1% in its fourth moment.
SINUSOIDS = 64
#: The direct ray's share of the maximum Doppler shift (TR 38.901, 7.7.2).
DIRECT_DOPPLER = 0.7


@dataclass(frozen=True)
class DelayLine:
    """An entry of delay_lines.toml, which says what the columns of `paths` are."""

    paths: np.ndarray
    line_of_sight: bool = False
    nanoseconds: bool = False
    spreads: tuple[float, ...] = ()
    cross_polarisation_db: float = 0.0

    @property
    def powers(self) -> np.ndarray:
        """[path], summing to 1."""
        powers = 10 ** (self.paths[:, 1] / 10)
        return powers / powers.sum()


@cache
def delay_lines() -> dict[str, DelayLine]:
    tables = settings.parse_toml(Path(__file__).with_suffix(".toml").read_text("ascii"))
    return {
        name: DelayLine(**table | {"paths": np.array(table["paths"], float)})
        for name, table in tables.items()
    }


@dataclass(frozen=True)
class JakesDrops:
    """Paths that fade independently, each with Jakes' spectrum.

    The antennas are independent too, or else `correlated` as in the paper. With `line_of_sight`,
    the first path does not fade, and has a random phase at each antenna.
    """

    profile: Profile
    seed: int
    powers: np.ndarray  # [path]
    delays: np.ndarray  # [user, path] in samples
    max_dopplers: np.ndarray  # [user] in Hz
    correlated: bool = False
    line_of_sight: bool = False

    def __call__(self, drop: int) -> Rays:
        random, antennas = generator(self.seed, Purpose.RAYS, drop), self.profile.antennas
        users, paths = self.delays.shape
        if self.max_dopplers.any():
            # Evenly round the circle, but turned so that no two rays share a cosine.
            turn = random.uniform(0.1, 0.4, (users, paths, 1))
            cosines = np.cos(2 * np.pi * (np.arange(SINUSOIDS) + turn) / SINUSOIDS)
            gains = random_phases(random, (users, paths, SINUSOIDS, antennas))
            gains *= np.sqrt(self.powers / SINUSOIDS, dtype=np.float32)[:, None, None]
        else:
            cosines = np.zeros((users, paths, 1))
            gains = complex_normal(random, (users, paths, 1, antennas))
            gains *= np.sqrt(self.powers, dtype=np.float32)[:, None, None]
        if self.line_of_sight:
            gains[:, 0], cosines[:, 0] = 0, DIRECT_DOPPLER
            gains[:, 0, 0] = self.powers[0] ** 0.5 * random_phases(random, (users, antennas))
        if self.correlated:
            angles = Angles.draw(generator(self.seed, Purpose.ANGLES, drop), users)
            gains = correlate(gains, angles, self.profile.array)
        powers = np.broadcast_to(self.powers, self.delays.shape)
        return Rays(gains, cosines * self.max_dopplers[:, None, None], powers, self.delays)
