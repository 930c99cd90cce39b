"""The serial stage of synchronisation: where each frame lies in a stream at the profile's rate.

The search is a generator that yields the position up to which it needs samples, and is resumed
when they have come. Nothing that it decides can therefore depend on how the stream is cut up.
"""

import math
from collections import deque
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..link.profile import Profile
from .acquisition import CLEAR_REPETITION, Acquisition, Lock
from .buffer import StreamBuffer
from .health import Health
from .interference import BeamSearch
from .skew import Alignment, SkewWatch, lags_of_late, measure_lags

#: An antenna is found if it lags by up to this many frames, or leads by as many.
HISTORY_FRAMES = 4
#: Unless that would be more values than this; one frame is always kept.
HISTORY_VALUES = 1 << 21
#: Antennas that were set aside are tried again after a silence of this many frames.
SILENT_FRAMES = 64


Search = Generator[int, None, Lock | None]


class Candidate(NamedTuple):
    """A frame that was found, as it was received. `extract` corrects it."""

    samples: np.ndarray  # [sample, antenna], up to the end of the last DFT window
    start: int
    lock: Lock
    delays: tuple[int, ...] = ()  # [antenna], already undone; empty if none has any
    aside: frozenset[int] = frozenset()  # antennas whose samples were replaced by zeros


class Scanner:
    def __init__(self, profile: Profile, health: Health, first: int) -> None:
        self.health, self._profile = health, profile
        self._acquisition = acquisition = Acquisition(profile)
        self._beams, self._skew = BeamSearch(profile, acquisition), SkewWatch(profile)
        layout, size, prefix = profile.layout, profile.ofdm.subcarriers, profile.ofdm.prefix
        self._size, self._length, run = size, layout.length, acquisition.run
        self._needed = layout.length - profile.channel.early  # no DFT window reaches further
        self._training = int(layout.starts[profile.pilots.symbols - 1]) + prefix
        self._slack = max(16, prefix // 2) + layout.length // 500  # for timing and clock errors
        self._threshold = acquisition.threshold(profile.antennas)
        # A peak of the scan depends on this many samples before and after it.
        self._behind = (acquisition.span + acquisition.span // 2) * run
        self._ahead = self._behind + size
        # All that is decided about a frame must be so by its end, since nothing may follow it.
        self._due = min(self._needed - acquisition.reach, max(24 * size, acquisition.window + size))
        self._due_plain = acquisition.window - acquisition.reach
        self._guard = layout.repeats[0][1] + size  # two locks this near are of one frame
        self._step = min(max(self._due - self._ahead, run), 2 * size)
        self._hop = max(self._due - self._ahead - 2 * size, 4 * size) // run * run
        frames = min(HISTORY_FRAMES * layout.length, HISTORY_VALUES // profile.antennas)
        self._history = max(frames, layout.length) + 2 * self._behind + 2 * size

        self._buffer, self._found = StreamBuffer(profile.antennas, first), np.empty(2, np.float32)
        self._alignment = Alignment((0,) * profile.antennas)
        self._first, self._floor = (
            first,
            first - self._history,
        )  # no sample before this is read again
        self._waiting: deque[tuple[Lock, Alignment]] = deque()  # found, but not wholly received
        self._breaks: deque[int] = deque()
        self._latest: Lock | None = None
        self._stream_end = math.inf
        self._periods = (0, 0)  # between the last three frames
        self.first_lock: Lock | None = None
        self._search = self._frames(first)
        self._wanted = next(self._search)

    def mark_overflow(self, position: int) -> None:
        self._breaks.append(position)

    def push(self, samples: np.ndarray, lasting: bool = False) -> list[Candidate]:
        """Finite samples, as `StreamBuffer.add` takes them."""
        self._buffer.add(samples, lasting)
        while self._wanted + self._alignment.latest <= self._buffer.end:
            self._wanted = next(self._search)
        frames = self._complete_frames(self._buffer.end, True)
        self._buffer.keep_from(self.settled)
        while self._breaks and self._breaks[0] < self.settled:
            self._breaks.popleft()
        return frames

    def flush(self) -> list[Candidate]:
        """The stream has ended. A last frame whose paths arrive late may lack a few samples."""
        end = self._stream_end = self._buffer.end
        while self._wanted <= end + self._hop + self._ahead + self._size:
            self._wanted = next(self._search)
        return self._complete_frames(end + self._profile.channel.late + self._length // 500, False)

    @property
    def settled(self) -> int:
        """No frame that is yet to be given starts before this position."""
        if not self._waiting:
            return self._floor
        lock, alignment = self._waiting[0]
        return min(self._floor, lock.start + alignment.earliest)

    @property
    def is_in_step(self) -> bool:
        """No antenna is delayed or set aside, and no large part of the array has missed a frame."""
        return self._alignment.is_plain and not self._skew.is_wary

    @property
    def unfinished(self) -> int:
        return len(self._waiting)

    def _complete_frames(self, end: int, on_every_antenna: bool) -> list[Candidate]:
        frames = []
        while self._waiting:
            lock, alignment = self._waiting[0]
            last = lock.start + self._needed
            if last + alignment.latest * on_every_antenna > end:
                break
            self._waiting.popleft()
            first, last = lock.start + alignment.earliest, last + alignment.latest
            if any(first < position < last for position in self._breaks):
                self.health.frames_lost_to_overflow += 1
                continue
            samples = alignment.read(self._buffer, lock.start, self._needed, True)
            if lock.divided:
                samples = samples.copy()
                samples[:, sorted(lock.absent)] = 0  # what they hold may be another frame
            delays = () if alignment.is_plain else alignment.delays
            frames.append(Candidate(samples, lock.start, lock, delays, alignment.aside))
        return frames

    def _read(self, first: int, end: int) -> np.ndarray:
        samples = self._alignment.read(self._buffer, first, end - first, False)
        if (forgotten := self._floor - first - self._alignment.earliest) > 0:
            samples = samples.copy()
            samples[:forgotten] = 0  # whether or not the buffer happens to hold them still
        return samples

    def _forget_before(self, position: int) -> None:
        self._floor = max(self._floor, position + self._alignment.earliest - self._history)

    def _frames(self, first: int) -> Generator[int, None, None]:
        resume = first - self._acquisition.span // 2 * self._acquisition.run
        while True:
            found = yield from self._next_frame(resume)
            found = yield from self._past_closing_pilot(found)
            lock, is_new = yield from self._in_step(found)
            if is_new:
                self._accept(lock)
            resume = lock.start + self._training

    def _past_closing_pilot(self, lock: Lock) -> Generator[int, None, Lock]:
        """A closing pilot and the next preamble look like a preamble that repeats for too long."""
        if not self._profile.pilots.closing or lock.steady < 0.07 * lock.coherence:
            return lock
        position = lock.start + self._size + self._profile.ofdm.prefix
        if position + self._due_plain > lock.start + self._needed:
            return lock
        later = yield from self._examine(position, lock.tonal or lock.interfered)
        return later if later and later.repetition > 0.9 * lock.repetition else lock

    def _accept(self, lock: Lock) -> None:
        if self._latest is not None:
            self._periods = self._periods[1], lock.start - self._latest.start
            if self._periods[1] < self._length - self._slack:
                self.health.note_overlap(self._periods[1], lock.users == self._latest.users)
        self._latest, self.first_lock = lock, self.first_lock or lock
        self._waiting.append((lock, self._alignment))
        self._skew.accepted(lock)
        self._forget_before(lock.start)

    def _next_frame(self, position: int) -> Generator[int, None, Lock]:
        """The first frame from `position` on."""
        latest, (earlier, period) = self._latest, self._periods
        if latest is not None and position < (end := latest.start + self._length - self._slack):
            # Frames that come at a steady rate, with no room between them, need no scan.
            steady = min(abs(period - earlier), abs(period - self._length)) <= self._slack
            room = period - self._length
            disturbed = latest.interfered or latest.tonal
            lock = None
            if (
                steady
                and -self._slack <= room < self._needed - self._due_plain
                and not latest.absent
            ):
                lock = yield from self._examine(latest.start + period, disturbed)
                # Two gaps may be alike by chance. A frame at the window's edge is timed badly.
                if lock and abs(lock.start - latest.start - period) > self._acquisition.reach // 4:
                    lock = None
            # Within a frame, anything much fainter than its preamble is its own data.
            threshold = max(self._threshold, latest.coherence / 2)
            if lock := lock or (yield from self._scan(position, end, threshold)):
                return lock
            position = end
        position += -position % self._acquisition.run
        silent_until = position + SILENT_FRAMES * self._length
        while True:
            end = position + self._hop
            lock = yield from self._scan(position, end, self._threshold)
            if lock := lock or (yield from self._search_beams(position, end)):
                return lock
            self._forget_before(position := end)
            if self._alignment.aside and position > silent_until:
                self._alignment = Alignment(self._alignment.delays)

    def _scan(self, position: int, end: int, threshold: float) -> Search:
        """Examine each peak of the preamble's repetition, summed over the array."""
        run, guard = self._acquisition.run, self._guard
        position += -position % run
        while position < end:
            yield min(position + self._step, end) + self._ahead
            received = self._buffer.end - self._alignment.latest - self._ahead
            last = min(end, max(received, position + self._step))
            peak, metric = self._peak(position, last, threshold)
            if not metric:
                position = last + -last % run
                continue
            if lock := (yield from self._examine(peak, False)):
                # What comes just before a preamble, such as a closing pilot, can pass for one.
                if guard + self._ahead <= self._due_plain:
                    rival, metric = self._peak(peak + run, peak + guard, metric)
                    other = (yield from self._examine(rival, False)) if metric else None
                    return other if other and other.is_better(lock) else lock
                return lock
            position = peak + run
        return None

    def _peak(self, first: int, end: int, threshold: float) -> tuple[int, float]:
        """The first peak on the grid of runs from `first` to before `end`, or a metric of 0."""
        run, span, begin = self._acquisition.run, self._acquisition.span, first - self._behind
        samples = self._read(begin, end - 1 - (end - 1 - first) % run + self._ahead)
        kernels.find_preamble(run, self._size, span, threshold, samples, self._found)
        index, metric = self._found.tolist()
        return begin + int(index) * run, metric

    def _examine(self, position: int, disturbed: bool) -> Search:
        """A frame near `position`. Unless it is clear, or clearly none, the beams decide."""
        first, window = position - self._acquisition.reach, self._acquisition.window
        yield first + window
        plain = self._acquisition.lock(self._read(first, first + window), first)
        if plain and (plain.clear or (plain.divided and plain.matched)):
            return plain
        if plain and not plain.matched:
            self.health.foreign_preambles += plain.repetition > CLEAR_REPETITION and not plain.tonal
            plain = None
        if not (plain or disturbed):
            return None
        first, end = first - 2 * self._size, max(position + self._due, first + window)
        yield end
        lock = self._beams.lock(self._read(first, end), first, position - first)
        if lock is None or not lock.matched:
            return plain if plain and plain.score > 2 and plain.repetition > 0.25 else None
        if not plain or lock.interfered or lock.tonal or lock.divided:
            return lock
        # An interferer's own prefixes can mislead the timing.
        return lock if lock.score > 1.5 * plain.score and lock.start != plain.start else plain

    def _search_beams(self, position: int, end: int) -> Search:
        """Interference can hide a frame from the scan."""
        first, last = position - self._behind - self._size, end + self._ahead + self._size
        first -= first % self._acquisition.run
        yield last
        if position + self._needed - self._slack > self._stream_end:
            return None
        samples = self._read(first, last)
        if not self._beams.is_called_for(samples[position - first :]):
            return None
        peaks = [(first + index, metric) for index, metric in self._beams.peaks(samples)]
        # Two stretches have different beams, so a peak between them could fall in neither.
        peaks = [peak for peak in peaks if position - self._acquisition.run <= peak[0] < end]
        best: Lock | None = None
        for peak, metric in peaks:
            if best and peak > best.start + self._guard:
                break
            if metric > max(other for _, other in peaks) / 3:
                lock = yield from self._examine(peak, True)
                best = lock if lock and (best is None or lock.is_better(best)) else best
        return best

    def _in_step(self, lock: Lock) -> Generator[int, None, tuple[Lock, bool]]:
        """`lock` once the antennas are aligned, and whether its frame is yet to be given."""
        latest, alignment = self._latest, self._alignment
        overlapping = bool(latest and lock.start < latest.start + self._length - self._slack)
        live = alignment.in_use
        if not self._skew.calls_for_search(lock, overlapping, live):
            return lock, True
        oldest = max(self._floor, self._first) - alignment.earliest
        first = min(max(lock.start - self._history, oldest), lock.start)
        end = lock.start + self._needed - self._slack
        begin = lock.start - first + self._training + self._size
        data = slice(begin, begin + max(min(8 * self._size, (end - first - begin) // 2), 16))
        yield end
        samples = self._read(first, end)
        live -= set(np.flatnonzero((samples[data] == samples[begin]).all(axis=0)).tolist())
        showing, absent = sorted(live - lock.absent) or [0], sorted(live & lock.absent)
        lags = measure_lags(self._profile, samples, data, showing)
        if absent and not lags.any():
            lags = lags_of_late(self._profile, samples, data, absent, showing)
        self._skew.searched(lock, bool(lags.any()))
        if not lags.any():
            rivals = self._skew.rivals(lock, live)
            # The part that came first stays, unless it is too small to have decoded anything.
            keep_rivals = len(rivals) >= min(self._profile.users, len(live - lock.absent))
            if rivals:
                aside = live - lock.absent if keep_rivals else rivals
                self._alignment = Alignment(alignment.delays, alignment.aside | aside)
            return lock, not (rivals and keep_rivals)

        self._alignment, origin = alignment.moved(lags)
        if latest is not None:  # where the antennas that showed it now put that frame
            shown = sorted(live - latest.absent) or sorted(live)
            moved = latest.start + origin - int(lags[shown].min())
            self._latest = latest = latest._replace(start=moved, absent=frozenset())
            if lock.start + origin < moved + self._training:
                return latest, False
            self._latest = None  # how far apart the two frames are depends on the antenna
        again = yield from self._examine(lock.start + origin, True)
        return again or lock._replace(start=lock.start + origin), True
