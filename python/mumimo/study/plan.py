"""What a sweep measures."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .. import settings
from ..channel.emulator import CHANNEL_OPTIONS
from ..errors import InputError, check_choice, check_count
from ..link.profile import Profile
from ..receiver.receiver import Receiver
from ..receiver.recipes import Recipe
from .scenario import Scenario

MAX_POINTS = 10_000
RECEIVER_OPTIONS = (
    "iterations",
    "early_stop",
    "damping",
    "learn_noise",
    "per_antenna_noise",
    "track_channel",
    "track_phase",
    "follow_channel",
    "reject_interference",
)
#: What a sweep's levels are, by the option `axis`.
AXES = ("ebn0", "snr")


class Coordinates(NamedTuple):
    receiver: str
    ebn0_db: float
    settings: dict[str, Any]


@dataclass(frozen=True)
class Plan:
    """Every receiver at every Eb/N0 and every combination of the `vary` settings.

    A point ends after `max_frames`, or once `errors` of its frames have had a bit error.
    With the option `axis="snr"`, the levels in `receivers` are SNRs instead.
    """

    profile: Profile
    receivers: Mapping[str, list[float]]  # each one's Eb/N0 values
    vary: Mapping[str, list[Any]] = field(default_factory=dict)
    seed: int = 0
    max_frames: int = 1000
    errors: int = 100
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_count("the frame cap", self.max_frames, 1)
        check_count("the error count", self.errors, 1)
        for key in self.options:
            check_choice("option", key, (*RECEIVER_OPTIONS, *CHANNEL_OPTIONS, "axis"))
        check_choice("axis", self.options.get("axis", "ebn0"), AXES)
        points = sum(map(len, self.receivers.values()))
        for values in self.vary.values():
            points *= len(values)
        check_count("the number of points", points, 1, MAX_POINTS)
        for values in (*self.receivers.values(), *self.vary.values()):
            if len(set(map(repr, values))) < len(values):
                raise InputError(f"a value is listed twice in {values}")

    def points(self) -> list[Coordinates]:
        points = []
        for values in product(*self.vary.values()):
            changes = dict(zip(self.vary, values, strict=True))
            is_snr = self.options.get("axis") == "snr"
            offset = self.profile.changed(changes).snr_db(0) if is_snr else 0
            points += [
                Coordinates(receiver, round(level - offset, 9) if is_snr else level, dict(changes))
                for receiver, levels in self.receivers.items()
                for level in levels
            ]
        return points

    def set_up(self, point: Coordinates, recipe: Recipe) -> tuple[Scenario, Receiver]:
        def chosen(keys: tuple[str, ...]) -> dict[str, Any]:
            return {key: self.options[key] for key in keys if key in self.options}

        profile = self.profile.changed(point.settings)
        scenario = Scenario(profile, point.ebn0_db, self.seed, **chosen(CHANNEL_OPTIONS))
        return scenario, scenario.receiver(recipe, **chosen(RECEIVER_OPTIONS))

    def to_table(self) -> dict[str, Any]:
        return {
            "profile": self.profile.to_table(),
            "receivers": dict(self.receivers),
            "vary": dict(self.vary),
            "seed": self.seed,
            "max_frames": self.max_frames,
            "errors": self.errors,
            "options": {key: _described(value) for key, value in self.options.items()},
        }


def _described(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _described(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):  # stored taps: too large to embed, enough to recognise
        return f"sha256:{hashlib.sha256(value.tobytes()).hexdigest()}"
    return settings.to_table(value)
