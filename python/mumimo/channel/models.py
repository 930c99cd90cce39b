"""From the keywords of `Channel` to its fading."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..errors import InputError, check_choice, check_count, check_range
from ..files import PathLike
from ..link.profile import Profile
from .clusters import ELEMENTS, RAY_OFFSETS, ClusterDrops
from .delay_lines import SINUSOIDS, JakesDrops, delay_lines
from .fading import Fading, KroneckerFading, doppler_correlation
from .notices import warn_once
from .randomness import first_layers
from .rays import RayFading, Rays
from .stored import RaySource, StoredFading, StoredRays

PerUser = float | Sequence[float]

LIGHT_KMH = 299_792_458 * 3.6
DEFAULT_CARRIER_HZ = 3.5e9
DEFAULT_DELAY_SPREAD_NS = 100.0
#: A share of the power that arrives too late, and that is worth a warning.
LATE_SHARE = 1e-4


@dataclass(frozen=True)
class FadingOptions:
    """The keywords of `Channel` that choose the fading. That class documents them."""

    model: str | None
    delay_spread_ns: PerUser | None
    max_doppler_hz: PerUser | None
    speed_kmh: PerUser | None
    carrier_hz: float | None
    drop_frames: int | None
    azimuths_deg: PerUser | None
    headings_deg: PerUser | None
    element: str | None
    taps: PathLike | np.ndarray | None
    rays: RaySource | None
    normalise: bool
    correlation: float | None
    doppler_hz: float | None

    def with_defaults(self, profile: Profile) -> "FadingOptions":
        """An NR cell gets a standard model where the paper's link gets the paper's."""
        chosen = self._given("model", "taps", "rays", "correlation")
        if chosen or getattr(profile, "waveform", "") != "nr":
            return self
        return replace(self, model="cdl-c" if profile.array.calibrated else "tdl-c")

    @property
    def frames_in_a_drop(self) -> int | None:
        """None if one drop lasts for ever."""
        lasting = self._given("correlation", "doppler_hz", "max_doppler_hz", "speed_kmh")
        return self.drop_frames or (None if lasting else 1)

    def build(self, profile: Profile, seed: int) -> Fading:
        model = self._checked_model()
        if self.taps is not None:
            return StoredFading(profile, self.taps, self.normalise)
        if self.rays is not None:
            return self._stored_rays(profile, StoredRays(profile, self.rays, self.normalise))
        if model == "kronecker" and not self._given("max_doppler_hz", "speed_kmh", "drop_frames"):
            return KroneckerFading(profile, seed, self._frame_correlation(profile))
        return self._rays(profile, seed, model)

    def _given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def _checked_model(self) -> str:
        """The model's name as the tables spell it, once no keyword is left without a meaning."""
        for rivals in (
            ("model", "taps", "rays"),
            ("taps", "rays", "correlation", "doppler_hz", "max_doppler_hz", "speed_kmh"),
        ):
            if len(given := self._given(*rivals)) > 1:
                raise InputError(f"give only one of {' and '.join(given)}")
        names = {name.replace("-", ""): name for name in ("kronecker", *delay_lines())}
        model = "kronecker" if self.model is None else self.model
        model = names.get(str(model).lower().replace("-", "").replace("_", ""), model)
        check_choice("channel model", model, names.values())
        stored, line = self._given("taps", "rays"), delay_lines().get(model)
        for keywords, usable, need in (
            (["delay_spread_ns"], line and not line.nanoseconds, "a model from A to E, as tdl-a"),
            (["azimuths_deg", "headings_deg", "element"], line and line.spreads, "a CDL model"),
            (["correlation"], not line, "the kronecker model; give a speed or a Doppler frequency"),
            (["carrier_hz"], self.speed_kmh is not None, "a speed"),
            (["drop_frames"], self.taps is None, "a model or rays, not stored taps"),
            (
                ["drop_frames"],
                line or not self._given("correlation", "doppler_hz"),
                "a speed or max_doppler_hz, not a correlation from frame to frame",
            ),
        ):
            if not usable and (given := self._given(*keywords)):
                raise InputError(f"{given[0]} needs {need}")
        if self.normalise and not stored:
            raise InputError("normalise needs stored taps or rays; a model has unit power already")
        if self.drop_frames is not None:
            check_count("drop_frames", self.drop_frames, 1)
        return model

    def _frame_correlation(self, profile: Profile) -> float | None:
        if self.doppler_hz is not None:
            check_range("the Doppler frequency", self.doppler_hz, 0, profile.sample_rate)
            return doppler_correlation(profile, self.doppler_hz)
        if self.correlation is not None:
            check_range("the frame-to-frame correlation", self.correlation, -1, 1)
        return self.correlation

    def _max_dopplers(self, profile: Profile) -> np.ndarray | None:
        """[user] in Hz, or None if nothing was said of motion."""
        if self.speed_kmh is None:
            given = self.doppler_hz if self.max_doppler_hz is None else self.max_doppler_hz
            return _per_user(profile, "the Doppler frequency in Hz", given, 0, 1e9)
        carrier = self.carrier_hz
        if carrier is None:
            carrier = getattr(getattr(profile, "carrier", None), "frequency", 0)
            carrier = carrier or DEFAULT_CARRIER_HZ
        check_range("the carrier frequency in Hz", carrier, 1e5, 1e12)
        speeds = _per_user(profile, "the speed in km/h", self.speed_kmh, 0, limits.SPEED_KMH)
        assert speeds is not None
        return speeds * carrier / LIGHT_KMH

    def _stored_rays(self, profile: Profile, rays: StoredRays) -> RayFading:
        frames = self.drop_frames or (1 if len(rays.gains) > 1 else None)
        fastest, name = np.abs(rays.dopplers).max(), "the stored channel"
        fading = _ray_fading(profile, rays, frames, fastest, rays.delays, rays.powers, name)
        fading.gain_db = rays.gain_db
        return fading

    def _rays(self, profile: Profile, seed: int, model: str) -> RayFading:
        dopplers, drop_frames = self._max_dopplers(profile), self.frames_in_a_drop
        dopplers = np.zeros(profile.users) if dopplers is None else dopplers
        line = delay_lines().get(model)
        draw: Callable[[int], Rays]
        if line is None:
            powers = np.array(profile.channel.powers)
            delays = np.tile(np.arange(len(powers), dtype=float), (profile.users, 1))
        else:
            usual = 1.0 if line.nanoseconds else DEFAULT_DELAY_SPREAD_NS
            spread = usual if self.delay_spread_ns is None else self.delay_spread_ns
            spreads = _per_user(profile, "the delay spread in ns", spread, 0, 1e9)
            assert spreads is not None
            powers = line.powers
            delays = np.outer(spreads * 1e-9 * profile.sample_rate, line.paths[:, 0])
        if line and line.spreads:
            element = "isotropic" if self.element is None else str(self.element)
            check_choice("element", element, ELEMENTS)
            azimuths = _per_user(profile, "the azimuth in degrees", self.azimuths_deg, -360, 360)
            headings = _per_user(profile, "the heading in degrees", self.headings_deg, -360, 360)
            draw = ClusterDrops(profile, seed, line, delays, dopplers, azimuths, headings, element)
            rays = len(RAY_OFFSETS)
        else:
            direct = bool(line and line.line_of_sight)
            draw = JakesDrops(profile, seed, powers, delays, dopplers, line is None, direct)
            rays = SINUSOIDS if dopplers.any() else 1
        _check_size("users x rays x antennas", delays.size * rays * profile.antennas)
        powers = np.broadcast_to(powers, delays.shape)
        return _ray_fading(profile, draw, drop_frames, dopplers.max(), delays, powers, model)


def _ray_fading(
    profile: Profile,
    draw: Callable[[int], Rays],
    drop_frames: int | None,
    max_doppler_hz: float,
    delays: np.ndarray,
    powers: np.ndarray,
    name: str,
) -> RayFading:
    """Refuse what is too fast, too long or too large, and warn of paths that come too late."""
    rate, length = profile.sample_rate, profile.frame_length
    cycles = limits.DOPPLER_CYCLES
    if max_doppler_hz * length / rate > cycles:
        raise InputError(
            f"a Doppler shift of {max_doppler_hz:.6g} Hz is too fast: the emulator follows "
            f"{cycles} cycles in a frame, which is {cycles * rate / length:.6g} Hz"
        )
    longest = min(limits.PATH_DELAY, length // 2)
    if delays.max() > longest:
        raise InputError(
            f"{name} has a delay of {delays.max() / rate * 1e6:.4g} us, or {delays.max():.6g} "
            f"samples; with this profile the emulator takes {longest} samples at most"
        )
    fading = RayFading(profile, draw, drop_frames, max_doppler_hz, delays)
    sources = fading.modes * profile.users
    _check_size("time modes x users x samples", sources * length)
    _check_size(
        "time modes x users x antennas x 4 taps", sources * profile.antennas * 4 * fading.length
    )
    paths = profile.users * delays.shape[-1]
    _check_size("users x paths x taps", paths * fading.length)
    _check_size("time modes x users x paths x antennas", fading.modes * paths * profile.antennas)
    window = profile.channel.taps + profile.channel.late
    if getattr(profile, "waveform", "") == "nr":  # whose receivers span the prefix
        window = profile.ofdm.prefix + 1
    elif fading.fractional and not profile.channel.early:
        warn_once(
            f"the fractional delays of {name} spread to before delay 0, where the receiver has no "
            "taps; give channel.early about 4 of the prefix's samples"
        )
    for limit, what, effect in (
        (profile.ofdm.prefix, "the prefix of", "symbols will interfere with one another"),
        (window - 1, "the receiver's last tap, at", "raise channel.taps or channel.late"),
    ):
        share = powers[delays > limit + 1e-6].sum() / (powers.sum() or 1)
        if share > LATE_SHARE:
            warn_once(
                f"{100 * share:.2g}% of the power of {name} arrives after {what} {limit} samples "
                f"(its last path is at {delays.max():.1f}); {effect}"
            )
            break
    return fading


def _check_size(name: str, values: int) -> None:
    check_count(f"the emulator's {name}", values, 1, limits.EMULATOR_VALUES)


def _per_user(
    profile: Profile, name: str, given: PerUser | None, low: float, high: float
) -> np.ndarray | None:
    if given is None:
        return None
    values = np.array(given, object).ravel()
    radios, owners = np.unique(first_layers(profile), return_inverse=True)
    if len(values) == len(radios):
        values = values[owners]
    if len(values) not in (1, profile.users):
        raise InputError(
            f"{name} takes one number or {profile.users}, one for each user, not {len(values)}"
        )
    for value in values:
        check_range(name, value, low, high)
    return np.broadcast_to(values.astype(float), profile.users)
