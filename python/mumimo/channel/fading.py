"""Where each frame's taps come from. Taps are [tap, user, antenna] here."""

import numpy as np

from ..errors import InputError
from ..files import PathLike, reading
from ..link.profile import Profile
from .correlation import Angles, azimuth_correlation, elevation_correlation
from .randomness import Purpose, complex_normal, generator


def doppler_correlation(profile: Profile, doppler_hz: float) -> float:
    """Jakes' correlation from one frame to the next: J0(2 pi f_D T_frame)."""
    from scipy.special import j0

    return float(j0(2 * np.pi * doppler_hz * profile.frame_length / profile.sample_rate))


class KroneckerFading:
    """h = R^(1/2) h_iid with R = kron(R_az, R_el), constant within a frame.

    With no `correlation`, each frame has new angles and new fading. With one, the angles stay
    and h_iid follows h[i] = correlation * h[i - 1] + sqrt(1 - correlation^2) * innovation.
    """

    def __init__(self, profile: Profile, seed: int, correlation: float | None = None) -> None:
        self._profile, self._seed, self._correlation = profile, seed, correlation
        self._latest: tuple[int, np.ndarray] | None = None
        self._amplitudes = np.sqrt(profile.channel.powers, dtype=np.float32)[:, None, None]

    def angles(self, frame: int) -> Angles:
        drawn_for = frame if self._correlation is None else 0
        return Angles.draw(generator(self._seed, Purpose.ANGLES, drawn_for), self._profile.users)

    def taps(self, frame: int) -> np.ndarray:
        array, angles = self._profile.array, self.angles(frame)
        across = _root(azimuth_correlation(angles, array.columns, array.column_spacing))
        upward = _root(elevation_correlation(angles, array.rows, array.row_spacing))
        white = self._white(frame)
        users, count = white.shape[:2]
        shaped = white.reshape(users, -1, array.rows) @ upward.swapaxes(1, 2)
        shaped = across[:, None] @ shaped.reshape(white.shape)
        return shaped.reshape(users, count, -1).swapaxes(0, 1) * self._amplitudes

    def pdp(self, frame: int) -> np.ndarray:
        """[tap, user]"""
        return np.repeat(self._amplitudes[:, 0] ** 2, self._profile.users, axis=1)

    def _innovation(self, frame: int) -> np.ndarray:
        profile = self._profile
        shape = (profile.users, profile.channel.taps, profile.array.columns, profile.array.rows)
        return complex_normal(generator(self._seed, Purpose.FADING, frame), shape)

    def _white(self, frame: int) -> np.ndarray:
        kept = self._correlation
        if not kept or kept == 1:
            return self._innovation(0 if kept else frame)
        usable = self._latest is not None and self._latest[0] <= frame
        reached, state = self._latest if usable and self._latest else (0, self._innovation(0))
        for step in range(reached + 1, frame + 1):
            state = kept * state + (1 - kept**2) ** 0.5 * self._innovation(step)
        self._latest = frame, state
        return state


def _root(correlation: np.ndarray) -> np.ndarray:
    """Any A with A A^H = R gives the same fading. Close spacing makes R nearly singular."""
    loading = 1e-9 * np.eye(correlation.shape[-1])
    return np.linalg.cholesky(correlation + loading).astype(np.complex64)


class StoredFading:
    """Taps [drop, antenna, user, tap] from an array or a file: one drop a frame, in a cycle."""

    def __init__(self, profile: Profile, source: PathLike | np.ndarray) -> None:
        name = "the stored taps" if isinstance(source, np.ndarray) else f"the taps in {source}"
        drops = source if isinstance(source, np.ndarray) else _load(source)
        if drops.ndim == 3:
            drops = drops[None]
        if drops.ndim != 4 or drops.dtype.kind not in "fciu" or not drops.size:
            raise InputError(
                f"{name} must be numbers [drop, antenna, user, tap], not {drops.dtype} "
                f"{drops.shape}"
            )
        _, antennas, users, taps = drops.shape
        if (antennas, users) != (profile.antennas, profile.users):
            raise InputError(
                f"{name} are for {antennas} antennas and {users} users, but profile "
                f"{profile.name} has {profile.antennas} antennas and {profile.users} users"
            )
        if taps > profile.channel.taps:
            raise InputError(f"{name} are {taps} long, and channel.taps is {profile.channel.taps}")
        if not (np.abs(drops) < 1e15).all():
            raise InputError(f"{name} hold NaN, infinity, or a value over 1e15")
        self.drops = drops.astype(np.complex64)
        self._padding = ((0, profile.channel.taps - taps), (0, 0), (0, 0))

    def taps(self, frame: int) -> np.ndarray:
        return np.pad(self.drops[frame % len(self.drops)].T, self._padding)

    def pdp(self, frame: int) -> np.ndarray:
        return np.mean(np.abs(self.taps(frame)) ** 2, axis=2)


def _load(path: PathLike) -> np.ndarray:
    with reading(path, "a NumPy file"), open(path, "rb") as file:
        if not file.read(6).startswith((b"\x93NUMPY", b"PK")):
            raise InputError(f"{path} is not a .npy or .npz file")
        file.seek(0)
        stored = np.load(file, allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return stored
        if "taps" not in stored:
            raise InputError(f"{path} has no array named 'taps', only: {', '.join(stored)}")
        return stored["taps"]
