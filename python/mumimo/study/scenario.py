"""A seeded simulation: the same frames for a flowgraph, a sweep or a script."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..channel.emulator import Channel
from ..channel.randomness import payload_bits
from ..errors import InputError, check_count
from ..link.nr.profile import NrProfile
from ..link.nr.transmitter import NrTransmitter
from ..link.packets import zero_padded
from ..link.profile_files import ProfileLike, load_profile
from ..link.transmitter import Transmitter
from ..link.truth import Truth
from ..receiver.receiver import Receiver
from ..receiver.recipes import Recipe, find_recipe


@dataclass(frozen=True)
class SimulatedFrame:
    bits: np.ndarray  # [user, payload bit]
    samples: np.ndarray  # [sample, antenna]
    start: int  # where in `samples` the frame starts: 0 unless there are gaps
    truth: Truth


class Scenario:
    """`channel` takes the keywords of `Channel`.

    Frames of a profile with a preamble go through the synchroniser, unless `aligned` says that
    timing and frequency are ideal.
    """

    def __init__(
        self,
        profile: ProfileLike = "paper-64x8",
        ebn0_db: float = 10.0,
        seed: int = 0,
        *,
        aligned: bool = False,
        **channel: Any,
    ) -> None:
        self.profile, self.ebn0_db, self.seed = load_profile(profile), ebn0_db, seed
        self.channel_options = channel
        self.synchronised = self.profile.frame.preamble and not aligned
        made = self.channel()
        if isinstance(self.profile, NrProfile) and not aligned:  # a cell knows its own timing
            self.synchronised = bool(made.impairments.in_use & {"gap", "common_offset"})
        self._impairments, self.beyond_taps = made.impairments.in_use, made.beyond_taps
        #: The mean power of stored taps or rays, which adds to the SNR. It is 0 for a model.
        self.channel_gain_db = made.fading.gain_db
        self.noise_variance = self.profile.noise_variance(ebn0_db)
        if "gap" in self._impairments and not self.synchronised:
            raise InputError("gaps between frames need the synchroniser, and so a preamble")

    @property
    def scored_estimate(self) -> str | None:
        """Which array of a Result can be held against the true channel, if any."""
        if self.synchronised and "antenna_skew" in self._impairments:
            return None  # the synchroniser may give each antenna its own origin of time
        return "response" if self.beyond_taps else "taps"

    def channel(self) -> Channel:
        aligned = not self.synchronised
        return Channel(
            self.profile, self.ebn0_db, self.seed, aligned=aligned, **self.channel_options
        )

    def bits(self, frame: int) -> np.ndarray:
        bits = payload_bits(self.seed, frame, self.profile.users, self.profile.payload_bits)
        return zero_padded(bits, self.profile.payload_sizes)

    def frames(self, count: int, first: int = 0) -> Iterator[SimulatedFrame]:
        check_count("frames", count, 0)
        transmitter, channel = Transmitter(self.profile), self.channel()
        channel.restart(first)
        if isinstance(transmitter, NrTransmitter):
            transmitter.slot = first
        for frame in range(first, first + count):
            bits = self.bits(frame)
            arrival = channel.propagate(transmitter.send(bits))
            yield SimulatedFrame(bits, arrival.samples, arrival.start, arrival.truth)

    def receiver(self, receiver: str | Recipe = "ep-joint", **options: Any) -> Receiver:
        """A `Receiver` for these frames. It takes that class's options, and `learn_noise`."""
        made = Receiver(self.profile, receiver, **self.receiver_options(receiver, **options))
        if self.synchronised:
            made.require_blind()
        return made

    def receiver_options(
        self, receiver: str | Recipe, learn_noise: bool = False, **options: Any
    ) -> dict[str, Any]:
        """As in the paper, the receiver is told the noise variance, if there is just one.

        Options that were not given are turned on where the emulated channel calls for them.
        """
        recipe = find_recipe(receiver)
        blind = not recipe.oracle
        uneven = bool(self._impairments & {"antenna_noise_db", "antenna_gain_db"})
        if uneven and blind and options.get("per_antenna_noise") is None:
            options["per_antenna_noise"] = True
        told = not (learn_noise or self.synchronised or uneven or options.get("per_antenna_noise"))
        options.setdefault("noise_variance", self.noise_variance if told else None)
        if not self.synchronised and options.get("track_phase") is None:
            drifting = self._impairments & {"common_offset", "user_offset", "phase_noise"}
            options["track_phase"] = bool(drifting) and blind
        if recipe.works_on_grid and not options.get("track_channel"):
            is_optional = not isinstance(self.profile, NrProfile)  # NR always follows
            if is_optional and self.beyond_taps and options.get("follow_channel") is None:
                options["follow_channel"] = True
            jammed = self._impairments & {"tone_db", "interferer_db"}
            may_follow = options.get("follow_channel") is not False
            if jammed and may_follow and options.get("reject_interference") is None:
                options["reject_interference"] = True
        return options
