"""The synchroniser as a block."""

import time
from typing import Any

import numpy as np
import pmt

from ..errors import InputError, log
from ..frontend.buffer import finite
from ..frontend.diagnosis import as_text, diagnose, diagnose_frame, diagnose_survey
from ..frontend.extraction import extract
from ..frontend.health import Health
from ..frontend.survey import LENGTH, survey
from ..frontend.synchroniser import Candidate, Synchroniser
from ..link.profile_files import ProfileLike, load_profile
from . import ports
from .base import Block

#: While no frame is found, a diagnosis is published once in this many frames' time.
PATIENCE = 256


class StreamWatcher:
    """A `Synchroniser` on a block's first input, which heeds a radio's tags.

    An `rx_time` that does not follow from the one before marks an overflow, and an `rx_rate`
    gives the stream's rate unless `sample_rate` does. The block must have a `report` port.
    """

    def __init__(
        self,
        block: Block,
        profile: ProfileLike,
        sample_rate: float | None = None,
        frequency_offset: float = 0.0,
    ) -> None:
        self._block, self.profile, self.health = block, load_profile(profile), Health()
        self._stated_rate, self._centre = sample_rate or None, frequency_offset
        self._rate = self._stated_rate or self.profile.sample_rate
        self.restart()

    def restart(self, position: int = 0) -> None:
        """Begin afresh, but for the counts."""
        # Until a tag tells the rate, the signal may lie beyond the band that is assumed.
        centre = self._centre if self._stated_rate or 2 * abs(self._centre) <= self._rate else 0
        self.synchroniser = Synchroniser(self.profile, self._rate, centre, position)
        self.synchroniser.health, self._position = self.health, position
        self._stamp: tuple[int, int, float] | None = None  # sample, whole and fractional seconds
        self._last_frame, self._heard = position, list[np.ndarray]()

    def scan(self, samples: np.ndarray) -> list[Candidate]:
        """`samples` are the next of the input, and have not been consumed."""
        frames, first = [], self._position
        tags = self._block.get_tags_in_window(0, 0, len(samples))
        rates = {tag.offset: tag.value for tag in tags if str(tag.key) == ports.RATE_TAG}
        times = {tag.offset: tag.value for tag in tags if str(tag.key) == ports.TIME_TAG}
        read = self._block.nitems_read(0) if tags else 0
        for offset in sorted({*rates, *times}):
            frames += self._scan(samples[self._position - first : offset - read])
            if offset in rates:
                self._check_rate(rates[offset])
            if offset in times:
                self._check_time(times[offset])
        return frames + self._scan(samples[self._position - first :])

    def stop(self) -> None:
        """Log what went wrong."""
        self.health.partial_frames = self.synchroniser.unfinished
        for line in [*self.health.warnings(), as_text(diagnose(self.profile, self.health, []))]:
            if line:
                log.warning("%s", line)
        if self._heard and not self.health.frames:
            log.warning("no frame of %s was found. %s", self.profile.name, self._diagnosis())

    def _scan(self, samples: np.ndarray) -> list[Candidate]:
        frames = self.synchroniser.scan(samples)
        self._position += len(samples)
        if frames:
            self._last_frame, self._heard = self._position, []
            return frames
        if (wanted := LENGTH - sum(map(len, self._heard))) and (
            self._position - self._last_frame > 2 * self.profile.frame_length
        ):
            self._heard.append(samples[:wanted].copy())
        if self._position - self._last_frame > PATIENCE * self.profile.frame_length:
            if self._block.has_listeners("report"):
                report = {"start": self._last_frame, "diagnosis": self._diagnosis()}
                self._block.message_port_pub(pmt.intern("report"), ports.to_pmt(report))
                self._heard = []
            self._last_frame = self._position
        return frames

    def _diagnosis(self) -> str:
        seen = survey(finite(np.concatenate(self._heard))[0])
        health = Health(foreign_preambles=self.health.foreign_preambles)
        return as_text(diagnose_survey(self.profile, health, seen, self._rate, self._centre))

    def _check_rate(self, value: Any) -> None:
        if self._stated_rate or not pmt.is_number(value) or pmt.is_complex(value):
            return
        if 0 < (rate := pmt.to_python(value)) <= 1e12 and rate != self._rate:
            if 2 * abs(self._centre) > rate:
                raise InputError(f"an offset of {self._centre:g} Hz is outside rx_rate {rate:g}")
            self._rate = rate
            self.restart(self._position)

    def _check_time(self, value: Any) -> None:
        earlier, position = self._stamp, self._position
        self._stamp = (position, *(ports.from_time(value) or (0, np.nan)))
        if earlier is not None:
            elapsed = self._stamp[1] - earlier[1] + (self._stamp[2] - earlier[2])
            if abs(elapsed * self._rate - (position - earlier[0])) < 0.5:
                return
        if position > self.synchroniser.first:
            self.synchroniser.mark_overflow(position)


class frame_synchroniser(Block):
    """A stream from the array to the frames in it, corrected and back to back.

    `sample_rate` is the stream's, if no `rx_rate` tag tells it, and `frequency_offset` is where
    the signal lies in it, both in Hz. Each frame's first sample has a tag `frame` with its `start`
    in the input, its common `frequency_offset` in subcarriers, and any `diagnosis`. While no frame
    is found, `report` says why. `health` counts what went wrong, and is logged at the end.
    """

    def __init__(
        self,
        profile: ProfileLike,
        sample_rate: float | None = None,
        frequency_offset: float = 0.0,
    ) -> None:
        self._watcher = StreamWatcher(self, profile, sample_rate, frequency_offset)
        self.health = self._watcher.health
        #: (position, count): that many frames were given, and no other starts before there.
        self.progress = 0, 0
        self.cpu_seconds = 0.0
        port = ports.received(self._watcher.profile)
        chunk = max(port.items, (1 << 16) // port.width)  # scanning small pieces is mostly overhead
        super().__init__("frame_synchroniser", [port._replace(items=chunk)], [port])
        self.message_port_register_out(pmt.intern("report"))

    def needs(self) -> list[int]:
        return [1]

    def step(self, inputs: list[np.ndarray]) -> bool:
        (samples,), profile, began = inputs, self._watcher.profile, time.thread_time()
        frames = [extract(profile, candidate) for candidate in self._watcher.scan(samples)]
        self.cpu_seconds += time.thread_time() - began
        self.progress = self._watcher.synchroniser.settled, self.progress[1] + len(frames)
        for frame in frames:
            self.health.note(frame.condition)
            found: dict[str, Any] = {"start": frame.start}
            found["frequency_offset"] = frame.frequency_offset
            if diagnosis := diagnose_frame(profile, frame.condition):
                found["diagnosis"] = diagnosis
            self.emit(0, frame.samples, {ports.FRAME_TAG: ports.to_pmt(found)})
        self.consume(0, len(samples))
        return True

    def restart(self) -> None:
        super().restart()
        self._watcher.restart()

    def stop(self) -> bool:
        self.guarded(self._watcher.stop)
        return True
