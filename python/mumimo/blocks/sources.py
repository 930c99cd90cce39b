"""Sources of payload bits and of recorded samples."""

from collections.abc import Iterable

import numpy as np

from ..capture import Recording, open_recording
from ..channel.randomness import payload_bits
from ..errors import InputError, check_count, log
from ..files import PathLike
from ..link.profile import Profile
from ..link.profile_files import ProfileLike, load_profile
from . import ports
from .base import Block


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


def check_antennas(recording: Recording, profile: Profile) -> None:
    if recording.channels != profile.antennas:
        raise InputError(
            f"{recording.name} has {recording.channels} channels, but profile {profile.name} has "
            f"{profile.antennas} antennas ({profile.array})"
        )


class recording_source(Block):
    """Streams whatever `open_recording` reads. Where samples are missing, it tags `rx_time`."""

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
        self._repeat, self._rate = repeat and files.length > 0, profile.sample_rate
        self._chunk = max((1 << 19) // profile.antennas, 512)
        self._breaks, self._frame_length = dict(files.breaks), profile.frame_length
        # A last frame whose paths arrive late needs a few samples after the recording's end.
        self._padding = profile.channel.late if profile.frame.preamble else 0
        port = ports.received(profile)._replace(items=self._chunk)
        super().__init__("recording_source", [], [port])

    def restart(self) -> None:
        super().restart()
        if self.position < self.recording.length:
            self.position -= self.position % self._frame_length

    def step(self, inputs: list[np.ndarray]) -> bool:
        first, recording = self.position, self.recording
        if first == recording.length:
            if self._repeat:
                self.position = 0
            elif self._padding and first:
                self.emit(0, recording.read(first - 1).repeat(self._padding, axis=0))
                self._padding = 0
            else:
                return False
            return True
        end = min([first + self._chunk, *(start for start in self._breaks if start > first)])
        tags = {}
        if first in self._breaks:
            tags[ports.TIME_TAG] = ports.to_time(self._breaks[first] / self._rate)
        samples = recording.read(first, end - first)
        self.emit(0, samples, tags)
        self.position += len(samples)
        return True
