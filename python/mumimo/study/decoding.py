"""`mumimo decode`: each worker reads, searches and decodes its own stretches of a recording.

Antennas that are out of step need one search that remembers them. From the first stretch that
shows any, this process therefore does the searching, and the workers only decode.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, tee
from typing import Any

import numpy as np

from ..capture import Recording
from ..errors import InputError, log
from ..frontend.diagnosis import DELIVERED, Finding, diagnose, diagnose_survey
from ..frontend.extraction import extract
from ..frontend.health import Health
from ..frontend.synchroniser import MEMORY_FRAMES, Candidate, Synchroniser
from ..kernels.memory import empty
from ..link.profile import Profile
from ..receiver.receiver import Receiver
from ..receiver.result import Result
from ..workers import Job, WorkerLost
from .reception import Outcome, Reception, batches
from .runs import uninterrupted
from .tally import ReceiverTally
from .tuning import surveyed

#: A stretch is searched from a few frames before its start, so stretches are long: up to this
#: many frames, and this many samples over all antennas.
STRETCH_FRAMES, STRETCH_VALUES = 128, 1 << 26
#: The synchroniser is given this many samples at a time over all antennas, or at least four frames.
_PIECE_VALUES = 1 << 19
#: Without a CRC, a user whose SINR is under this many dB is taken to fail.
HOPELESS_SINR_DB = 3.0


@dataclass
class _Stretch(Outcome):
    out_of_step: bool = False


class Decoding(Reception):
    """Decodes `recording`. `options` are those of `Receiver`.

    Args:
        on_result: Gets, in order, each frame's Result and its first sample.
        digest: Runs in the worker, and what it makes of the Result goes to `on_result` instead.
            A whole Result takes a while to send.
        sample_rate: The recording's, in Hz, if it must be resampled to the profile's.
        centre: Where the signal lies in the recording, in Hz.
    """

    def __init__(
        self,
        recording: Recording,
        profile: Profile,
        on_result: Callable[[Any, int], None] | None,
        *,
        digest: Callable[[Result], Any] | None = None,
        sample_rate: float | None = None,
        centre: float | Sequence[float] = 0.0,
        receiver: str = "ep-joint",
        threads: int = 0,
        **options: Any,
    ) -> None:
        if recording.channels != profile.antennas:
            raise InputError(
                f"{recording.name} has {recording.channels} channels, but profile {profile.name} "
                f"has {profile.antennas} antennas ({profile.array})"
            )
        made = Receiver(profile, receiver, **options)
        made.require_blind()
        super().__init__(made, profile.frame.preamble, threads)
        for warning in recording.warnings:
            log.warning("%s", warning)
        keep = None if on_result is None else digest or (lambda result: result)
        self._reader = _Reader(recording, made, keep, sample_rate, centre)
        self._on_result, self._recording = on_result, recording
        self._rate, self._centre = sample_rate or profile.sample_rate, np.atleast_1d(centre)[0]

    @property
    def position(self) -> int:
        """The samples that have been dealt with."""
        return min(self.done * self._reader.frame_length, self._recording.length)

    def summary(self) -> dict[str, Any]:
        summary = super().summary()
        return summary | {"diagnosis": [found._asdict() for found in self._diagnosis(summary)]}

    def _diagnosis(self, summary: dict[str, Any]) -> list[Finding]:
        profile, health = self.tally.profile, self.health
        senders = [user for user in summary["users"] if user["frames"]]
        failing = [user["user"] for user in senders if _is_failing(user)]
        if profile.frame.preamble and health.frames:
            return diagnose(profile, health, failing if senders else range(profile.users))
        if self.interrupted or len(failing) < len(senders):
            return []
        if senders:  # with no preamble, a wrong profile leaves a partial frame too
            health = Health()
        return diagnose_survey(profile, health, surveyed(self._recording), self._rate, self._centre)

    def _work(self) -> None:
        profile, reader = self.tally.profile, self._reader
        longest = min(STRETCH_FRAMES, STRETCH_VALUES // (profile.frame_length * profile.antennas))
        frames = math.ceil(self._recording.length / reader.frame_length)
        spans, calls = tee(batches(frames, longest, 16 if profile.frame.preamble else 1))
        try:
            with self._pool(reader.decode, self.threads) as pool:
                for (first, end), job in zip(spans, pool.map(calls), strict=True):
                    if not self._take(job, end - first, end):
                        break
            if self.done < frames:
                self._search_here()
                self.done = frames
        finally:
            for line in self.health.warnings():
                log.warning("%s", line)

    def _search_here(self) -> None:
        reader, first = self._reader, self.position
        synchroniser = reader.synchroniser(first)
        synchroniser.health = self.health
        found, calls = tee(reader.search(synchroniser, first, self._recording.length))
        with self._pool(reader.decode_one, self.threads) as pool:
            for candidate, job in zip(found, pool.map(zip(calls)), strict=True):
                self._take(job, 1, max(candidate.start // reader.frame_length, self.done))

    def _take(self, job: "Job[_Stretch]", frames: int, end: int) -> bool:
        """False, and nothing is taken, if the job met antennas that are out of step."""
        with uninterrupted():
            try:
                if (outcome := job.result()).out_of_step:
                    return False
                self._add(outcome)
            except WorkerLost:
                self.crashed_frames += frames
            self.done = end
        self._tick()
        return True

    def _add(self, outcome: Outcome) -> None:
        super()._add(outcome)
        for kept, start in outcome.kept:
            assert self._on_result is not None
            self._on_result(kept, start)


def _is_failing(user: dict[str, Any]) -> bool:
    if "packets" in user:
        return bool(user["packets"] < DELIVERED * user["frames"])
    return user["sinr_db"] is None or user["sinr_db"] < HOPELESS_SINR_DB


class _Reader:
    """A worker's view of the recording, with its receiver."""

    def __init__(
        self,
        recording: Recording,
        receiver: Receiver,
        keep: Callable[[Result], Any] | None,
        sample_rate: float | None,
        centre: float | Sequence[float],
    ) -> None:
        self._recording, self._receiver, self._keep = recording, receiver, keep
        self._profile = profile = receiver.profile
        self._tuning = sample_rate, centre
        #: In the recording's samples.
        self.frame_length = profile.frame_length
        if profile.frame.preamble:
            memory = Synchroniser(profile, *self._tuning).memory
            self._lead_in, self.frame_length = memory, max(memory // MEMORY_FRAMES, 1)

    def decode(self, first: int, end: int) -> _Stretch:
        """The stretch between these multiples of a frame's length."""
        outcome = _Stretch()
        receive = self._synchronised if self._profile.frame.preamble else self._aligned
        span = first * self.frame_length, min(end * self.frame_length, self._recording.length)
        return self._gathered(receive(*span, outcome), outcome)

    def decode_one(self, candidate: Candidate) -> _Stretch:
        outcome = _Stretch()
        return self._gathered([self._received(candidate, outcome)], outcome)

    def _gathered(self, results: Iterable[tuple[Result, int]], outcome: _Stretch) -> _Stretch:
        tally = ReceiverTally(self._profile)
        for result, start in results:
            tally.count(result)
            if self._keep is not None:
                outcome.kept.append((self._keep(result), start))
        outcome.received = tally.sums()
        return outcome

    def _aligned(self, first: int, end: int, outcome: Outcome) -> Iterator[tuple[Result, int]]:
        length = self.frame_length
        for start in range(first, end - length + 1, length):
            yield self._receiver.decode(self._read(start, start + length)), start
        outcome.health.partial_frames = int((end - first) % length > 0)

    def _synchronised(
        self, first: int, end: int, outcome: _Stretch
    ) -> Iterator[tuple[Result, int]]:
        """The frames that an unbroken search would complete between these samples."""
        began = time.thread_time()
        synchroniser = self.synchroniser(first)
        synchroniser.health = outcome.health
        for candidate in self.search(synchroniser, first, end):
            if not synchroniser.is_forgetful:
                break
            outcome.search_seconds += time.thread_time() - began
            yield self._received(candidate, outcome)
            began = time.thread_time()
        outcome.search_seconds += time.thread_time() - began
        outcome.out_of_step = not synchroniser.is_forgetful

    def _received(self, candidate: Candidate, outcome: Outcome) -> tuple[Result, int]:
        began = time.thread_time()
        found = extract(self._profile, candidate)
        outcome.health.note(found.condition)
        outcome.search_seconds += time.thread_time() - began
        result = self._receiver.decode(found.samples)
        result.frequency_offset = result.frequency_offset + found.frequency_offset
        return result, found.start

    def synchroniser(self, first: int) -> Synchroniser:
        """One that has heard enough of what precedes `first`."""
        lead = max(first - self._lead_in, 0)
        synchroniser = Synchroniser(self._profile, *self._tuning, first=lead)
        for _ in self.search(synchroniser, lead, first):
            pass
        return synchroniser

    def search(self, synchroniser: Synchroniser, first: int, end: int) -> Iterator[Candidate]:
        breaks = {position for position, _ in self._recording.breaks if first <= position < end}
        piece = max(_PIECE_VALUES // self._recording.channels, 4 * self.frame_length)
        starts = sorted({*range(first, end, piece), *breaks})
        for start, stop in pairwise([*starts, end]):
            if start in breaks:
                synchroniser.mark_overflow(start)
            yield from synchroniser.scan(self._read(start, stop), lasting=True)
        if first < end == self._recording.length:
            yield from synchroniser.flush()

    def _read(self, first: int, end: int) -> np.ndarray:
        samples = empty((end - first, self._recording.channels), np.complex64)
        self._recording.read_into(first, samples)
        return samples
