"""Channels that were measured, or made by another program: taps or rays, in a cycle of drops."""

import os
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from .. import limits
from ..containers import find_array, open_array, open_arrays
from ..errors import InputError, check_count
from ..files import PathLike
from ..link.profile import Profile
from .fading import BlockFading
from .notices import warn_once
from .rays import Rays

RaySource = PathLike | Mapping[str, Any] | np.ndarray

#: Our names for the arrays of a ray file, and Sionna's.
RAY_ARRAYS = {"gains": "a", "delays": "tau", "dopplers": "doppler"}
#: A mean power further than this from 0 dB makes the SNR that was asked for misleading.
UNIT_POWER_DB = 1.0


class StoredFading(BlockFading):
    """Taps [drop, antenna, user, tap] from an array or a file: one drop a frame, in a cycle."""

    def __init__(
        self, profile: Profile, source: PathLike | np.ndarray, normalise: bool = False
    ) -> None:
        drops = load_taps(profile, source)
        self.drops, self.gain_db = _levelled(drops, "taps", normalise)
        self._padding = ((0, profile.channel.taps - drops.shape[3]), (0, 0), (0, 0))

    def taps(self, frame: int) -> np.ndarray:
        return np.pad(self.drops[frame % len(self.drops)].T, self._padding)

    def pdp(self, frame: int) -> np.ndarray:
        return np.mean(np.abs(self.taps(frame)) ** 2, axis=2)


class StoredRays:
    """Drops for `RayFading`, in which each ray is a path of its own."""

    def __init__(self, profile: Profile, source: RaySource, normalise: bool = False) -> None:
        rays = load_rays(profile, source)
        gains = rays["gains"].transpose(0, 3, 1, 2)
        gains, self.gain_db = _levelled(gains, "rays", normalise)
        self.gains = gains.transpose(0, 2, 3, 1)  # [drop, user, ray, antenna]
        self.powers = np.mean(np.abs(self.gains) ** 2, axis=3, dtype=float)
        self.delays, self.dopplers = rays["delays"] * profile.sample_rate, rays["dopplers"]

    def __call__(self, drop: int) -> Rays:
        drop %= len(self.gains)
        gains, dopplers = self.gains[drop, :, :, None], self.dopplers[drop, :, :, None]
        return Rays(np.ascontiguousarray(gains), dopplers, self.powers[drop], self.delays[drop])


def with_files_read(profile: Profile, options: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `Channel` with arrays in place of files, for workers on other machines."""
    loaders = {"taps": load_taps, "rays": load_rays}
    return {
        key: loaders[key](profile, value) if key in loaders and value is not None else value
        for key, value in options.items()
    }


def _levelled(gains: np.ndarray, what: str, normalise: bool) -> tuple[np.ndarray, float]:
    """Gains [drop, antenna, user, path], normalised or not, and their mean power in dB."""
    powers = np.square(np.abs(gains), dtype=float).sum(axis=3).mean(axis=1)  # [drop, user]
    if len(dead := np.flatnonzero(~powers.any(axis=0))):
        warn_once(f"the stored {what} are all zero for user {', '.join(map(str, dead))}")
    if normalise:
        scale = np.divide(1, np.sqrt(powers), out=np.zeros_like(powers), where=powers > 0)
        return (gains * scale[:, None, :, None]).astype(np.complex64), 0.0
    level = float(10 * np.log10(max(powers.mean(), 1e-40)))
    if abs(level) > UNIT_POWER_DB:
        warn_once(
            f"the stored {what} have a mean power of {level:.1f} dB, so the SNR at the array is "
            f"{abs(level):.1f} dB {'above' if level > 0 else 'below'} the one that was set; "
            "--normalise (normalise=True) gives each user unit power"
        )
    return gains, level


def load_taps(profile: Profile, source: PathLike | np.ndarray) -> np.ndarray:
    """[drop, antenna, user, tap], checked against the profile."""
    if isinstance(source, np.ndarray):
        name, drops = "the stored taps", source[None] if source.ndim == 3 else source
    else:
        name = f"the taps in {_path(source, 'taps')}"
        drops = _first_axis_restored(profile, open_array(source, "taps", axes=4).read())
    if drops.ndim != 4 or drops.dtype.kind not in "fciu" or not drops.size:
        raise InputError(
            f"{name} must be numbers [drop, antenna, user, tap], not {drops.dtype} {drops.shape}"
        )
    _check_gains(profile, name, drops)
    if drops.shape[3] > profile.channel.taps:
        raise InputError(
            f"{name} are {drops.shape[3]} long, and channel.taps is {profile.channel.taps}; "
            "raise it, or give them as rays, which may have any delay"
        )
    return drops.astype(np.complex64, copy=False)


def load_rays(profile: Profile, source: RaySource) -> np.ndarray:
    """Records [drop, user, ray] of `gains` [antenna], `delays` in seconds and `dopplers` in Hz."""
    if isinstance(source, np.ndarray) and source.dtype == _ray_type(profile):
        return source
    name = "the stored rays"
    if isinstance(source, np.ndarray) and source.dtype.names == tuple(RAY_ARRAYS):
        source = {key: source[key] for key in RAY_ARRAYS}
        source["gains"] = source["gains"].transpose(0, 3, 1, 2)
    elif not isinstance(source, Mapping):
        name = f"the rays in {_path(source, 'rays')}"
    gains, delays, dopplers = _ray_arrays(name, source)  # type: ignore[arg-type]
    given = gains.shape
    if gains.ndim in (6, 7):
        gains, delays, dopplers = _from_sionna(name, gains, delays, dopplers)
    elif gains.ndim == 3:
        one_drop = given[:2] == (profile.antennas, profile.users)
        gains = gains[None] if one_drop else gains[..., None]  # MATLAB drops a last axis of 1
    elif gains.ndim == 2:
        gains = gains[None, ..., None]
    if gains.ndim != 4 or not gains.size:
        raise InputError(f"{name} need gains [drop, antenna, user, ray], not {given}")
    drops, _, users, count = gains.shape
    check_count(f"the number of {name} for each user", count, 1, limits.RAYS)
    delays, dopplers = (
        _per_ray(f"{name} need {what}", values, (drops, users, count))
        for what, values in (("delays", delays), ("dopplers", dopplers))
    )
    # Ray tracers pad their lists: with NaN, or with no gain at a delay of -1.
    absent = (np.isnan(gains).all(axis=1) & np.isnan(delays)) | (gains == 0).all(axis=1)
    gains = np.where(absent[:, None], 0, gains)
    _check_gains(profile, name, gains)
    rays = np.zeros((drops, users, count), _ray_type(profile))
    rays["gains"] = gains.transpose(0, 2, 3, 1)
    rays["delays"], rays["dopplers"] = np.where(absent, 0, delays), np.where(absent, 0, dopplers)
    if not (np.isfinite(rays["delays"]).all() and np.isfinite(rays["dopplers"]).all()):
        raise InputError(f"{name} have a delay or a Doppler shift that is NaN or infinite")
    if rays["delays"].min() < 0:
        raise InputError(f"{name} have a negative delay, {rays['delays'].min():g} s")
    return rays


def _ray_type(profile: Profile) -> np.dtype:
    return np.dtype([("gains", "c8", (profile.antennas,)), ("delays", "f8"), ("dopplers", "f8")])


def _path(source: Any, what: str) -> PathLike:
    if not isinstance(source, str | os.PathLike):
        form = "a NumPy array" if what == "taps" else "a dictionary of arrays"
        raise InputError(f"{what} must be a file's name or {form}, not {type(source).__name__}")
    return source


def _ray_arrays(name: str, source: PathLike | Mapping[str, Any]) -> list[np.ndarray]:
    """Gains, delays and Doppler shifts. A missing third is all zero."""
    arrays = source if isinstance(source, Mapping) else open_arrays(source)
    last_names = {str(key).replace(".", "/").rpartition("/")[2] for key in arrays}
    found = []
    for ours, theirs in RAY_ARRAYS.items():
        key = next((key for key in (ours, ours[:-1], theirs) if key in last_names), None)
        if key is None and ours != "dopplers":
            raise InputError(
                f"{name} have no array named {ours!r} or {theirs!r}, only: "
                + ", ".join(map(str, arrays))
            )
        if key is None:
            values = np.zeros(())
        elif isinstance(source, Mapping):
            values = np.asarray(source[key])
        else:
            values = arrays[find_array(source, cast(dict, arrays), key)].read()
        if values.dtype.kind not in ("fciu" if ours == "gains" else "fiu"):
            raise InputError(f"{name} cannot have {ours} of type {values.dtype}")
        found.append(values)
    return found


def _from_sionna(name: str, gains: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
    """From a [(drop,) receiver, antenna, user, user's antenna, ray, time]."""
    gains = gains[None] if gains.ndim == 6 else gains
    drops, receivers, antennas, senders, layers, count, times = gains.shape
    if receivers != 1 or not gains.size:
        raise InputError(f"{name} must be for one receiving array, but have shape {gains.shape}")
    if times > 1:
        warn_once(f"{name} have {times} time steps; only the first is used, with their `doppler`")
    converted = [gains[..., 0].reshape(drops, antennas, senders * layers, count)]
    for values in others:
        values = _per_ray(f"{name} need `tau` and `doppler`", values, (drops, senders, count))
        converted.append(values.repeat(layers, axis=1))
    return converted


def _per_ray(need: str, values: np.ndarray, shape: tuple[int, int, int]) -> np.ndarray:
    """[drop, user, ray]. Axes of length 1 do not count, and leading ones may be left out."""
    for first in range(4):
        if values.squeeze().shape == tuple(length for length in shape[first:] if length > 1):
            return np.broadcast_to(values.reshape(shape[first:]), shape)
    raise InputError(f"{need} of shape {shape} [drop, user, ray], not {values.shape}")


def _first_axis_restored(profile: Profile, drops: np.ndarray) -> np.ndarray:
    """One drop [antenna, user, tap] from MATLAB looks like drops of one tap."""
    link = (profile.antennas, profile.users)
    if drops.ndim == 4 and drops.shape[1:3] != link and drops.shape[::3] == (link[0], 1):
        return drops[None, ..., 0]
    return drops


def _check_gains(profile: Profile, name: str, gains: np.ndarray) -> None:
    _, antennas, users, _ = gains.shape
    if (antennas, users) != (profile.antennas, profile.users):
        raise InputError(
            f"{name} are for {antennas} antennas and {users} users, but profile "
            f"{profile.name} has {profile.antennas} antennas and {profile.users} users"
        )
    if not (np.abs(gains) < 1e15).all():
        raise InputError(f"{name} hold NaN, infinity, or a value over 1e15")
