"""Finds frames in a stream of samples. The result does not depend on how the stream is cut up."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import kernels
from ..errors import InputError
from ..link.profile_files import ProfileLike, load_profile
from .acquisition import Acquisition, Lock
from .health import Health

RUN = 16  # samples; the scan has this resolution
#: Noise alone passes this many standard deviations about once in ten million tries.
DEVIATIONS = 4.0


@dataclass(frozen=True)
class FoundFrame:
    samples: np.ndarray  # [sample, antenna], less DC and the common frequency offset
    start: int  # in the stream
    frequency_offset: float  # subcarriers


class Synchroniser:
    """Scans for the preamble's repetition, summed over the array, and checks each candidate."""

    def __init__(self, profile: ProfileLike) -> None:
        self.profile = profile = load_profile(profile)
        if not profile.frame.preamble:
            raise InputError(f"profile {profile.name} has no preamble (frame.preamble) to find")
        self.health = Health()
        self._runs = profile.layout.repeats[0][1] // RUN  # the preamble's repeated part
        self._threshold = DEVIATIONS / np.sqrt((RUN - 1) * self._runs * profile.antennas)
        self._acquisition = Acquisition(profile, self._threshold)

        # The stream is preceded by silence, so that a frame may start at its first sample.
        lead = 2 * self._runs + 2 * self._acquisition.reach // RUN + 2
        self._origin = -lead * RUN  # the stream position of buffer[0], always a whole run
        self._buffer = np.zeros((lead * RUN, profile.antennas), np.complex64)
        self._coherence = np.zeros(0, np.complex64)  # of each run, from the origin
        self._next_run = -(self._runs // 2)
        self._lookback = max(self._runs + self._runs // 2, self._acquisition.reach // RUN + 1)
        self._waiting: deque[Lock] = deque()  # found, but not yet wholly received
        self._latest: Lock | None = None
        self._breaks: deque[int] = deque()

    def mark_overflow(self, position: int) -> None:
        """Samples are missing just before `position`, which has not been pushed yet."""
        self.health.overflows += 1
        self._breaks.append(position)

    def push(self, samples: np.ndarray) -> list[FoundFrame]:
        """Take more samples [sample, antenna], and give the frames that they complete."""
        if np.ndim(samples) != 2 or np.shape(samples)[1] != self.profile.antennas:
            raise InputError(
                f"profile {self.profile.name} takes [sample, {self.profile.antennas} antennas], "
                f"not shape {np.shape(samples)}"
            )
        kept = len(self._buffer)
        self._buffer = np.concatenate([self._buffer, samples], dtype=np.complex64)
        self._zero_bad_samples(self._buffer[kept:])
        self._measure()
        self._scan()
        frames = self._complete_frames()
        self._forget()
        return frames

    @property
    def settled(self) -> int:
        """No frame that is yet to be given starts before this position."""
        return self._origin

    @property
    def unfinished(self) -> int:
        """Frames that have begun but not ended."""
        return len(self._waiting)

    def _zero_bad_samples(self, samples: np.ndarray) -> None:
        axes = samples.view(np.float32).ravel()
        if not np.einsum("i,i", axes, axes) < np.inf:  # one quick pass, and rarely a second
            with np.errstate(all="ignore"):
                bad = ~(np.abs(samples) < 1e30)
            samples[bad] = 0
            self.health.bad_samples += int(bad.sum())

    def _measure(self) -> None:
        lag, done = self.profile.ofdm.subcarriers, len(self._coherence)
        fresh = np.empty(max((len(self._buffer) - lag) // RUN - done, 0), np.complex64)
        if len(fresh):
            kernels.lag_coherence(RUN, lag, self._buffer[done * RUN :], fresh)
            self._coherence = np.concatenate([self._coherence, fresh])

    def _scan(self) -> None:
        """Examine each run at which the repetition over a preamble's length peaks."""
        runs, half, acquisition = self._runs, self._runs // 2, self._acquisition
        origin = self._origin // RUN
        first = self._next_run - origin
        end = min(
            len(self._coherence) - runs - half + 1,
            (len(self._buffer) - acquisition.window + acquisition.reach) // RUN + 1,
        )
        if end <= first:
            return
        covered = self._coherence[first - half - runs : end + half + runs - 1]
        level = sliding_window_view(covered, runs).mean(axis=1)
        # It must also be new: a tone, like a row of prefixes, repeats as well just before.
        metric = np.minimum(np.abs(level[runs:]), np.abs(level[runs:] - level[:-runs]))
        for index in np.flatnonzero(metric[half:][: end - first] > self._threshold).tolist():
            if metric[index : index + 2 * half + 1].argmax() == half:
                self._examine((origin + first + index) * RUN, float(metric[index + half]))
        self._next_run = origin + end

    def _examine(self, position: int, metric: float) -> None:
        profile, latest, acquisition = self.profile, self._latest, self._acquisition
        since = position - latest.start if latest else np.inf
        if since < profile.layout.starts[profile.pilots.symbols - 1] + profile.ofdm.prefix:
            return  # the rest of the training that was just found
        if latest and since < profile.frame_length - 2 * RUN and metric < latest.coherence / 2:
            return  # too faint to be anything but that frame's data
        first = position - acquisition.reach
        lock = acquisition.lock(self._buffer[first - self._origin :][: acquisition.window])
        if lock is not None:
            self._latest = lock._replace(start=first + lock.start)
            self._waiting.append(self._latest)
            if latest and self._latest.start < latest.start + profile.frame_length - RUN:
                self.health.interrupted_frames += 1

    def _complete_frames(self) -> list[FoundFrame]:
        profile, frames = self.profile, []
        needed = profile.frame_length - profile.channel.early  # no DFT window reaches further
        while self._waiting and self._waiting[0].start + needed <= self._origin + len(self._buffer):
            start, offset, _ = self._waiting.popleft()
            if any(start < position < start + needed for position in self._breaks):
                self.health.frames_lost_to_overflow += 1
                continue
            raw = self._buffer[start - self._origin :][:needed]
            self.health.inspect(raw)
            turns = np.exp(-2j * np.pi * offset / profile.ofdm.subcarriers * np.arange(needed))
            samples = np.zeros((profile.frame_length, profile.antennas), np.complex64)
            np.subtract(raw, raw.mean(axis=0), out=samples[:needed])
            samples[:needed] *= turns.astype(np.complex64)[:, None]
            frames.append(FoundFrame(samples, start, offset))
        return frames

    def _forget(self) -> None:
        keep = self._next_run - self._lookback - self.profile.ofdm.prefix // RUN - 1
        if self._waiting:
            keep = min(keep, self._waiting[0].start // RUN)
        drop = max(keep - self._origin // RUN, 0)
        self._buffer, self._coherence = self._buffer[drop * RUN :], self._coherence[drop:]
        self._origin += drop * RUN
        while self._breaks and self._breaks[0] < self._origin:
            self._breaks.popleft()
