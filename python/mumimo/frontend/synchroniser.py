"""Finds frames in a stream of samples. The result does not depend on how the stream is cut up."""

import math
from collections.abc import Sequence

import numpy as np

from .. import limits
from ..errors import InputError, check_range
from ..link.profile import Profile
from ..link.profile_files import ProfileLike, load_profile
from .buffer import finite
from .extraction import FoundFrame, extract
from .health import Health
from .resampling import Conversion, Resampler
from .scanner import Candidate, Scanner

__all__ = ["Candidate", "FoundFrame", "Synchroniser"]

MEMORY_FRAMES = 2


class _Reading:
    """One way to take the stream: as it is, or resampled and retuned."""

    def __init__(self, profile: Profile, conversion: Conversion, first: int) -> None:
        self.conversion = conversion
        self.scanner = Scanner(profile, Health(), conversion.length(first))
        converts = conversion.ratio != 1 or conversion.centre
        self._resampler = Resampler(conversion, profile.antennas, first) if converts else None

    def scan(self, samples: np.ndarray | None, lasting: bool) -> list[Candidate]:
        """None ends the stream. Starts are counted in the input."""
        resampler, scanner, ratio = self._resampler, self.scanner, self.conversion.ratio
        if resampler is None:
            return scanner.flush() if samples is None else scanner.push(samples, lasting)
        if samples is None:
            found = scanner.push(resampler.flush()) + scanner.flush()
        else:
            found = scanner.push(resampler.push(samples))
        return [frame._replace(start=round(frame.start * ratio)) for frame in found]


class Synchroniser:
    """`push` gives each frame, corrected. It is `scan`, then `extract` and `health.note`.

    `sample_rate` is the stream's, and `centre` is where the signal lies in it, both in Hz. A
    stream at another rate than the profile's is both resampled and taken as it is, for a waveform
    that was played at that rate too; the first frame decides. Several centres are tried likewise.
    `first` is the position of the first sample, for one that joins a stream midway.
    """

    def __init__(
        self,
        profile: ProfileLike,
        sample_rate: float | None = None,
        centre: float | Sequence[float] = 0.0,
        first: int = 0,
    ) -> None:
        self.profile = profile = load_profile(profile)
        self.first = first
        if not profile.frame.preamble:
            raise InputError(f"profile {profile.name} has no preamble (frame.preamble) to find")
        self.sample_rate = rate = profile.sample_rate if sample_rate is None else sample_rate
        check_range("the sample rate", rate, 1e-3, 1e12)
        centres = [float(value) for value in np.atleast_1d(centre)]
        conversions = [Conversion(rate, rate, centres[0])]
        ratio = rate / profile.sample_rate
        if 1e-9 < abs(math.log(ratio)) <= math.log(limits.RESAMPLING_RATIO):
            conversions += [Conversion(rate, profile.sample_rate, value) for value in centres]
        self._readings = [_Reading(profile, conversion, first) for conversion in conversions]
        self.health = self._readings[0].scanner.health
        #: After this many samples, one that joined midway gives what an unbroken one does.
        self.memory = math.ceil(
            MEMORY_FRAMES * profile.frame_length * max(c.ratio for c in conversions)
        )

    @property
    def is_forgetful(self) -> bool:
        """Whether `memory` holds: there has been no sign of antennas that are out of step."""
        return all(reading.scanner.is_in_step for reading in self._readings)

    @property
    def conversion(self) -> Conversion:
        """How the stream is taken: as it is, until a frame shows otherwise."""
        return self._readings[0].conversion

    @property
    def settled(self) -> int:
        """No frame that is yet to be given starts before this position."""
        return min(math.floor(r.scanner.settled * r.conversion.ratio) for r in self._readings)

    @property
    def unfinished(self) -> int:
        """Frames that have begun but not ended."""
        return max(reading.scanner.unfinished for reading in self._readings)

    def mark_overflow(self, position: int) -> None:
        """Samples are missing just before `position`, which has not been pushed yet."""
        self.health.overflows += 1
        for reading in self._readings:
            reading.scanner.mark_overflow(round(position / reading.conversion.ratio))

    def push(self, samples: np.ndarray) -> list[FoundFrame]:
        """Take more samples [sample, antenna], and give the frames that they complete."""
        return self._extracted(self.scan(samples))

    def finish(self) -> list[FoundFrame]:
        """End the stream, and give the frames that were waiting for what might follow them."""
        return self._extracted(self.flush())

    def scan(self, samples: np.ndarray, lasting: bool = False) -> list[Candidate]:
        """The serial part of `push`. The frames may be views of `samples`.

        `lasting` promises that they will never change, which saves a copy.
        """
        if np.ndim(samples) != 2 or np.shape(samples)[1] != self.profile.antennas:
            raise InputError(
                f"profile {self.profile.name} takes [sample, {self.profile.antennas} antennas], "
                f"not shape {np.shape(samples)}"
            )
        samples, bad = finite(samples)
        self.health.bad_samples += bad
        return self._read(samples, lasting)

    def flush(self) -> list[Candidate]:
        """The serial part of `finish`."""
        found = self._read(None)
        self.health.partial_frames = self.unfinished
        return found

    def _read(self, samples: np.ndarray | None, lasting: bool = False) -> list[Candidate]:
        self._readings[0].scanner.health = self.health
        found = {reading: reading.scan(samples, lasting) for reading in self._readings}
        if len(found) > 1 and any(found.values()):
            self._choose(min(frames[0].start for frames in found.values() if frames))
        frames = found[self._readings[0]]
        self.health.resampled_frames += len(frames) * (self.conversion.ratio != 1)
        return frames

    def _choose(self, start: int) -> None:
        """Two nearly equal rates both find the frame, but it repeats best at the true one."""

        def merit(reading: _Reading) -> float:
            lock, ratio = reading.scanner.first_lock, reading.conversion.ratio
            near = lock and abs(lock.start - start / ratio) < self.profile.ofdm.subcarriers
            return lock.repetition if lock and near else -1

        chosen = max(self._readings, key=merit)
        if chosen is not self._readings[0]:
            self.health.foreign_preambles = 0
            self.health.add(chosen.scanner.health)
        self._readings = [chosen]

    def _extracted(self, candidates: list[Candidate]) -> list[FoundFrame]:
        frames = [extract(self.profile, candidate) for candidate in candidates]
        for frame in frames:
            self.health.note(frame.condition)
        return frames
