"""Drops of 3GPP's clustered delay lines (TR 38.901, 7.7.1) at a planar array.

The panel faces along x. Its columns follow one another along y, and its rows downwards along z.
Each user has one vertical, isotropic antenna. Of a phone's layers, every second is horizontal.
"""

from dataclasses import dataclass

import numpy as np

from ..link.profile import Profile
from ..link.sections import Array
from .delay_lines import DelayLine
from .randomness import Purpose, first_layers, generator, random_phases
from .rays import Rays

ELEMENTS = ("isotropic", "38.901")
#: Users whose azimuth is not given lie within this many degrees of broadside.
SECTOR = 60
#: The rays' angles from their cluster's, for a spread of 1 (Table 7.5-3).
RAY_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()


@dataclass(frozen=True)
class ClusterDrops:
    """Each user's clusters are turned to its azimuth, and have a mean power of 1 together."""

    profile: Profile
    seed: int
    line: DelayLine
    delays: np.ndarray  # [user, path] in samples
    max_dopplers: np.ndarray  # [user] in Hz
    azimuths: np.ndarray | None = None  # [user] in degrees
    headings: np.ndarray | None = None  # [user] in degrees, from the way away from the array
    element: str = "isotropic"

    def __call__(self, drop: int) -> Rays:
        random, line = generator(self.seed, Purpose.RAYS, drop), self.line
        users, paths = self.delays.shape
        first = first_layers(self.profile)
        drawn = random.uniform(-1, 1, (2, users))[:, first]
        azimuths = SECTOR * drawn[0] if self.azimuths is None else self.azimuths
        headings = 180 * drawn[1] if self.headings is None else self.headings

        # Shuffling each angle's offsets couples the rays at random.
        shape = (users, paths, len(RAY_OFFSETS))
        offsets = random.permuted(np.broadcast_to(RAY_OFFSETS, (4, *shape)), axis=-1)[:, first]
        offsets *= np.reshape(line.spreads, (4, 1, 1, 1))
        powers = np.broadcast_to(line.powers[:, None] / shape[2], shape).copy()
        leakage = np.full((paths, 1), 10 ** (-line.cross_polarisation_db / 20), np.float32)
        if line.line_of_sight:
            offsets[:, :, 0], leakage[0] = 0, 0
            powers[:, 0] = line.powers[0] * (np.arange(shape[2]) == 0)
        azimuth, zenith, user_azimuth, user_zenith = line.paths.T[2:, None, :, None] + offsets
        azimuth += azimuths[:, None, None]
        if self.element == "38.901":
            powers *= sector_pattern(azimuth, zenith)
        powers /= powers.sum(axis=(1, 2), keepdims=True)

        array = self.profile.array
        vertical, horizontal = random_phases(random, (2, *shape))
        if array.polarisations == 1:
            fields = vertical[..., None]
        else:  # slanted by +45 and -45 degrees
            fields = vertical[..., None] + (leakage * horizontal)[..., None] * np.array(
                [1, -1], "f4"
            )
            fields[(np.arange(users) - first) % 2 == 1, :, :, 1] *= -1  # a horizontal antenna
            fields /= np.sqrt(1 + leakage**2)[..., None]
        fields = fields * np.sqrt(powers, dtype=np.float32)[..., None]
        gains = fields[..., None] * steering(array, azimuth, zenith)[..., None, :]
        bearing = np.radians(user_azimuth - headings[:, None, None])
        cosines = np.sin(np.radians(user_zenith)) * np.cos(bearing)
        dopplers = self.max_dopplers[:, None, None] * cosines
        return Rays(gains.reshape(*shape, -1), dopplers, powers.sum(axis=2), self.delays)


def steering(array: Array, azimuth: np.ndarray, zenith: np.ndarray) -> np.ndarray:
    """[..., column * rows + row]: a plane wave's phases, from angles in degrees."""

    def along(count: int, cycles: np.ndarray) -> np.ndarray:
        phases = (2 * np.pi * (cycles % 1)).astype("f4")[..., None] * np.arange(count, dtype="f4")
        return np.cos(phases) + 1j * np.sin(phases)

    azimuth, zenith = np.radians(azimuth), np.radians(zenith)
    across = along(array.columns, array.column_spacing * np.sin(zenith) * np.sin(azimuth))
    downward = along(array.rows, -array.row_spacing * np.cos(zenith))
    return (across[..., None] * downward[..., None, :]).reshape(*azimuth.shape, -1)


def sector_pattern(azimuth: np.ndarray, zenith: np.ndarray) -> np.ndarray:
    """An element's power gain from its peak: beams of 65 degrees, and 30 dB down at most."""
    off_axis = ((azimuth + 180) % 360 - 180) ** 2 + (zenith - 90) ** 2
    return 10 ** (-np.minimum(12 * off_axis / 65**2, 30) / 10)
