"""The synchroniser as a block."""

import time
from typing import Any

import numpy as np
import pmt

from ..errors import log
from ..frontend.synchroniser import Synchroniser
from ..link.profile_files import ProfileLike
from . import ports
from .base import Block


class frame_synchroniser(Block):
    """A stream from the array to the frames in it, back to back.

    Each frame's first sample has a tag `frame` with its `start` in the input and its common
    `frequency_offset`. An `rx_time` tag that does not follow from the one before marks an
    overflow. `health` counts what went wrong, and is logged when the flowgraph stops.
    """

    def __init__(self, profile: ProfileLike) -> None:
        self._synchroniser = Synchroniser(profile)
        self.health = self._synchroniser.health
        self._stamp: tuple[int, int, float] | None = None  # sample, whole and fractional seconds
        #: (position, count): that many frames were given, and no other starts before there.
        self.progress = 0, 0
        self.cpu_seconds = 0.0
        port = ports.received(self._synchroniser.profile)
        chunk = max(port.items, (1 << 16) // port.width)  # scanning small pieces is mostly overhead
        super().__init__("frame_synchroniser", [port._replace(items=chunk)], [port])

    def needs(self) -> list[int]:
        return [1]

    def step(self, inputs: list[np.ndarray]) -> bool:
        (samples,) = inputs
        tags = self.get_tags_in_window(0, 0, len(samples), pmt.intern(ports.TIME_TAG))
        for tag in sorted(tags, key=lambda tag: tag.offset):
            self._check_time(tag.offset, tag.value)
        began = time.thread_time()
        frames = self._synchroniser.push(samples)
        self.cpu_seconds += time.thread_time() - began
        self.progress = self._synchroniser.settled, self.progress[1] + len(frames)
        for frame in frames:
            found = {"start": frame.start, "frequency_offset": frame.frequency_offset}
            self.emit(0, frame.samples, {ports.FRAME_TAG: ports.to_pmt(found)})
        self.consume(0, len(samples))
        return True

    def restart(self) -> None:
        super().restart()
        self._synchroniser = Synchroniser(self._synchroniser.profile)
        self._synchroniser.health, self._stamp = self.health, None

    def stop(self) -> bool:
        self.health.partial_frames = self._synchroniser.unfinished
        for line in self.health.warnings():
            log.warning("%s", line)
        return True

    def _check_time(self, position: int, value: Any) -> None:
        earlier = self._stamp
        if earlier is not None and position == earlier[0]:
            return  # each of a radio's channels brings the same tag
        self._stamp = (position, *(ports.from_time(value) or (0, np.nan)))
        if earlier is not None:
            elapsed = self._stamp[1] - earlier[1] + (self._stamp[2] - earlier[2])
            rate = self._synchroniser.profile.sample_rate
            if abs(elapsed * rate - (position - earlier[0])) < 0.5:
                return
        if position:
            self._synchroniser.mark_overflow(position)
