"""From flags to the library's objects."""

import runpy
from argparse import Namespace
from typing import Any

from .. import limits
from ..errors import InputError, check_count, check_range
from ..files import reading
from ..link.profile import Profile
from ..link.profile_files import AnyProfile, ProfileLike, load_profile
from ..settings import parse_assignments
from .channel_flags import channel_options as channel_options


def link(arguments: Namespace, default: ProfileLike = "paper-64x8") -> Profile:
    source = default if arguments.profile is None else arguments.profile
    return load_profile(source, parse_assignments(arguments.set))


def numbers(flag: str, text: str, separator: str = ",") -> list[float]:
    try:
        return [float(piece) for piece in text.strip("[]").split(separator)]
    except ValueError:
        raise InputError(f"{flag} takes numbers, not {text!r}") from None


def ebn0_db(arguments: Namespace, profile: AnyProfile) -> float:
    if arguments.snr is None:
        return 10.0 if arguments.ebn0 is None else arguments.ebn0
    check_range("--snr", arguments.snr, -60, 150)
    return arguments.snr - profile.snr_db(0)


def threads(arguments: Namespace) -> int:
    if arguments.threads is not None:
        check_count("--threads", arguments.threads, 1, limits.THREADS)
    return arguments.threads or 0


def receiver_options(arguments: Namespace) -> dict[str, Any]:
    """Only those that were given. Plugins run first, so that their receivers can be named."""
    for plugin in arguments.plugin:
        with reading(plugin, "a plugin"):
            runpy.run_path(plugin)
    return given(
        iterations=arguments.iterations,
        early_stop=False if arguments.no_early_stop else None,
        damping=arguments.damping,
        learn_noise=getattr(arguments, "learn_noise", None) or None,
        noise_variance=getattr(arguments, "noise_var", None),
        per_antenna_noise=arguments.per_antenna_noise,
        follow_channel=arguments.follow_channel,
        reject_interference=arguments.reject_interference,
        track_channel=arguments.track_channel or None,
    )


def given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}
