"""Sources of payload bits and of recorded samples."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt

from ..capture import Recording, open_recording
from ..capture.recording import check_antennas
from ..channel.randomness import payload_bits
from ..errors import check_count, log
from ..files import PathLike
from ..link.profile_files import ProfileLike, load_profile
from . import ports
from .base import Block, Port

#: Each call from the scheduler costs about as much as copying a tenth of this.
_CHUNK_VALUES = 1 << 18


class random_payload(Block):
    """The bits that `mumimo simulate` sends for `seed`: `frames` of them, or without end."""

    def __init__(self, profile: ProfileLike, frames: int | None = None, seed: int = 0) -> None:
        self._profile, self._frames, self._seed, self._next = load_profile(profile), frames, seed, 0
        check_count("frames", frames or 0, 0)
        check_count("seed", seed, 0)
        super().__init__("random_payload", [], [ports.bits(self._profile)])

    def step(self, inputs: list[np.ndarray]) -> bool:
        if self._next == self._frames:
            return False
        profile = self._profile
        self.emit(0, payload_bits(self._seed, self._next, profile.users, profile.payload_bits).T)
        self._next += 1
        return True


class recording_source(Block):
    """Streams whatever `open_recording` reads, with the tags of a USRP Source.

    `rx_rate` and `rx_freq` come first if the recording states them, and `rx_time` wherever samples
    are missing.
    """

    def __init__(
        self,
        profile: ProfileLike,
        files: Recording | PathLike | Iterable[PathLike],
        sample_format: str | None = None,
        variable: str | None = None,
        repeat: bool = False,
    ) -> None:
        profile = load_profile(profile)
        if not isinstance(files, Recording):
            files = open_recording(files, profile.antennas, sample_format, variable)
        check_antennas(files, profile)
        for warning in files.warnings:
            log.warning("%s", warning)
        self.recording, self.position = files, 0
        self._repeat, self._frame_length = repeat and files.length > 0, profile.frame_length
        self._rate = files.sample_rate or profile.sample_rate
        self._breaks = sorted(files.breaks)
        self._described = False
        # A last frame whose paths arrive late needs a few samples after the recording's end.
        self._padding = profile.channel.late if profile.frame.preamble else 0
        self._chunk = max(_CHUNK_VALUES // profile.antennas, 512)
        super().__init__("recording_source", [], [Port.of_samples(profile.antennas, self._chunk)])

    def restart(self) -> None:
        super().restart()
        self._described = False
        if self.position < self.recording.length:
            self.position -= self.position % self._frame_length

    def step(self, inputs: list[np.ndarray]) -> bool:
        recording = self.recording
        if self.position == recording.length and self._repeat:
            self.position = 0
        first = self.position
        if first == recording.length:
            padding, self._padding = self._padding if first else 0, 0
            if padding:
                self.emit(0, recording.read(first - 1).repeat(padding, axis=0))
            return bool(padding)
        tags, later = self._description(), bisect_right(self._breaks, (first, math.inf))
        if later and self._breaks[later - 1][0] == first:
            tags[ports.TIME_TAG] = ports.to_time(self._breaks[later - 1][1], self._rate)
        end = self._breaks[later][0] if later < len(self._breaks) else recording.length
        room = self.emit_in_place(0, min(end, recording.length) - first, tags)
        recording.read_into(first, room)
        self.position += len(room)
        return True

    def _description(self) -> dict[str, Any]:
        """The tags that a radio puts on its first sample, as far as the recording states them."""
        stated = {
            ports.RATE_TAG: self.recording.sample_rate,
            ports.FREQUENCY_TAG: self.recording.centre_frequency,
        }
        described, self._described = self._described, True
        return {key: pmt.from_double(hz) for key, hz in stated.items() if hz and not described}
