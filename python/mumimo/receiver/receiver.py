"""The receiver object that flowgraphs, sweeps and captures all run."""

import time
from typing import Any

import numpy as np

from ..errors import InputError
from ..link.nr.profile import NrProfile
from ..link.profile import Profile
from ..link.profile_files import ProfileLike, load_profile
from ..link.truth import Truth
from .conditioning import condition
from .frame_receiver import FrameReceiver
from .options import Variances, settle
from .recipes import Recipe, find_recipe
from .result import Result
from .slot_receiver import SlotReceiver
from .tap_receiver import TapReceiver


class Receiver:
    """Decodes aligned frames. Unless it tracks the channel, threads may share one.

    For an NR profile it gives a `SlotReceiver`, which takes the same options.

    iterations: at most; by default the receiver's own number.
    noise_variance: of a complex sample, one value or one for each antenna; None learns it.
    damping: the weight of a new message. 1 is the paper as printed.
    track_channel: carry the belief on a still channel from frame to frame.
    follow_channel: allow for fractional delays, and for motion within the frame. By default on,
        unless the profile is like the paper's: no guard bands, and pilots only at the start.
    per_antenna_noise, track_phase: by default on for profiles with a preamble.
    reject_interference: by default on if they have packets too, whose CRCs show whether it helps.
    """

    def __new__(cls, profile: ProfileLike | None = None, *arguments: Any, **options: Any) -> Any:
        if profile is not None and isinstance(load_profile(profile), NrProfile):
            return SlotReceiver(profile, *arguments, **options)
        return super().__new__(cls)

    def __init__(
        self,
        profile: ProfileLike,
        receiver: str | Recipe = "ep-joint",
        *,
        iterations: int | None = None,
        early_stop: bool = True,
        noise_variance: Variances = None,
        per_antenna_noise: bool | None = None,
        damping: float | None = None,
        track_channel: bool = False,
        track_phase: bool | None = None,
        follow_channel: bool | None = None,
        reject_interference: bool | None = None,
    ) -> None:
        self.profile = profile = load_profile(profile)
        self.recipe = recipe = find_recipe(receiver)
        options = settle(
            recipe,
            profile.antennas,
            profile.frame.preamble,
            iterations=iterations,
            early_stop=early_stop,
            damping=damping,
            noise_variance=noise_variance,
            per_antenna_noise=per_antenna_noise,
            track_phase=track_phase,
            reject_interference=reject_interference
            if reject_interference is not None
            else profile.frame.preamble and profile.frame.packets,
        )
        self.iterations, self.early_stop = options.iterations, options.early_stop
        self.damping, self.noise_variance = options.damping, options.noise_variance
        self.per_antenna_noise, self.track_phase = options.per_antenna_noise, options.track_phase
        self.tracks_channel = track_channel
        if track_channel and (follow_channel or reject_interference):
            raise InputError(
                "tracking from frame to frame needs a channel that stands still within each, and "
                "no interference; leave out one of the options"
            )
        if follow_channel is None:
            possible = recipe.works_on_grid and not track_channel
            follow_channel = bool(reject_interference) or (
                possible and not _like_the_papers(profile)
            )
        elif reject_interference and not follow_channel:
            raise InputError("interference is rejected only by a receiver that follows the channel")
        self._core: FrameReceiver | TapReceiver = (
            FrameReceiver(profile, options)
            if follow_channel
            else TapReceiver(profile, options, track_channel)
        )

    def require_blind(self) -> None:
        """Refuse a receiver that needs ground truth, where there is none."""
        if self.recipe.oracle:
            raise InputError(
                f"receiver {self.recipe.name} needs ground truth ({self.recipe.oracle}), which "
                "only an aligned simulation has; use ep-joint, ep-qa-l or lmmse"
            )

    def decode(
        self,
        samples: np.ndarray,
        truth: Truth | None = None,
        history: bool = False,
        iterations: int | None = None,
    ) -> Result:
        """One frame [sample, antenna], in at most `iterations` if that is below our own cap.

        Only a bound or an oracle is shown `truth`.
        """
        began, cap = time.thread_time(), min(iterations or self.iterations, self.iterations)
        if truth is None:
            self.require_blind()
        shape = (self.profile.frame_length, self.profile.antennas)
        if np.shape(samples) != shape:
            raise InputError(
                f"a frame of {self.profile.name} has {shape[0]} samples of {shape[1]} antennas, "
                f"not shape {np.shape(samples)}"
            )
        conditioned = condition(samples)
        with np.errstate(all="ignore"):  # the stopping rule catches what is not finite
            result = self._core.decode(
                conditioned, truth if self.recipe.oracle else None, cap, history
            )
        result.bad_samples, result.cpu_seconds = conditioned.bad, time.thread_time() - began
        return result


def _like_the_papers(profile: Profile) -> bool:
    pilots, whole_band = profile.pilots, len(profile.layout.bins) == profile.layout.size
    if pilots.closing or pilots.middle:
        return False
    if pilots.grid:  # on a band as narrow as 802.11a's, whole taps fit a little better
        return len(profile.layout.bins) <= 64 and not profile.frame.packets
    return whole_band and not profile.frame.preamble
