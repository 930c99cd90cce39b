"""From samples to NR slots: acquisition from the DMRS, then tracking."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..link.nr.profile import NrProfile
from ..link.nr.schedule import Schedule
from .dmrs_search import HALF_BINS, HOPS, HOPS_IN_SLOT, Candidate, hop_length, search
from .slot_buffers import PieceBuffer, RecordingBuffer
from .slot_timing import align, grant_delays, levelled, residual_offset

#: Antennas to search with, and to track with. More would add little but time.
_SEARCHING, _TRACKING = 16, 8
#: A false alarm has a chance of exp(-_MARGIN) in all the places that were tried so far.
_MARGIN = 8.0
#: Scheduled slots that are tried at each end of those that could have begun.
_CANDIDATES = 10
#: Samples x antennas kept while searching, for slots too weak to be found but not to be decoded.
_HISTORY = 1 << 24
#: A live stream's grants are kept for this many slots, in case slot 0 starts that much later.
_LEAD_IN = 1 << 14
#: Measurements in a row that must agree before the timing counts as steady. One slot then vouches
#: for those before it: in a stream up to _STRIDE, and up to _STRIDE_VALUES samples x antennas.
_STEADY, _STRIDE, _STRIDE_VALUES = 4, 8, 1 << 21
#: Slots from one measurement of the frequency offset to the next, after the first few.
_OFFSET_PERIOD = 64


@dataclass(frozen=True)
class FoundSlot(Candidate):
    start: int  # in the stream; it may be a little below 0
    frequency_offset: float  # in subcarriers, and still in `samples`
    samples: np.ndarray | None  # [sample, antenna], of a stream; a recording is read by `start`


class AlignedSlots:
    """Cuts a stream that starts with slot 0 into slots. It is used as `SlotFinder` is."""

    def __init__(self, profile: NrProfile, schedule: Schedule) -> None:
        self.profile, self.schedule = profile, schedule
        #: The next slot to be given, and where it should start.
        self.slot = self.start = 0
        self._stream = PieceBuffer(profile.antennas)
        self._buffer: PieceBuffer | RecordingBuffer = self._stream

    def push(self, samples: np.ndarray) -> Iterator[FoundSlot]:
        """The slots that [sample, antenna] completes. The array is kept: do not change it."""
        self._stream.add(samples)
        return self._advance(ended=False)

    def finish(self) -> Iterator[FoundSlot]:
        """The slots that were held back for want of later samples. More may still be pushed."""
        return self._advance(ended=True)

    @property
    def is_holding_back(self) -> bool:
        """Whether `finish` has anything to work on."""
        return False

    @property
    def earliest_slot(self) -> int:
        """The grants of the slots before this one are not needed any more."""
        return self.slot

    def _advance(self, ended: bool) -> Iterator[FoundSlot]:
        while self.start + self._length(self.slot) <= self._buffer.end:
            yield self._give(0.0)
            self._buffer.forget(self.start)

    def _candidate(self, slot: int) -> Candidate:
        return Candidate(slot, self._number(slot), self.schedule.grants(slot))

    def _number(self, slot: int) -> int:
        return self.schedule.slot_number(slot)

    def _length(self, slot: int) -> int:
        return self.profile.slot_layout(self._number(slot)).length

    def _give(self, offset: float) -> FoundSlot:
        slot, start, length = self._candidate(self.slot), self.start, self._length(self.slot)
        self.slot, self.start = self.slot + 1, start + length
        samples = self._stream.read(start, length) if self._buffer is self._stream else None
        return FoundSlot(slot.slot, slot.number, slot.grants, start, offset, samples)


class SlotFinder(AlignedSlots):
    """Finds the slots of `schedule` wherever they start, within 4.5 subcarriers of the centre.

    Once one is found, every slot is given in turn, silent or not. If the DMRS of a scheduled slot
    are not where they should be, they are searched for again, and `jumps` counts the times that
    they had moved. With standing grants alone, the stream may start anywhere in a radio frame.
    No result depends on how the stream is cut into pieces.
    """

    def __init__(self, profile: NrProfile, schedule: Schedule) -> None:
        super().__init__(profile, schedule)
        self.locked, self.jumps = False, 0
        self._offset = self._offset_weight = 0.0
        self._number_shift = self._searched = self._searches = self._seen = self._missed = 0
        self._agreed = self._vouched_until = self._offset_due = 0
        self._delays: dict[int, float] = {}  # of the RNTIs that were seen last
        self._stride = min(_STRIDE_VALUES // (profile.frame_length * profile.antennas), _STRIDE)
        # Room for a window's own error, on both sides of what is read.
        self._margin = profile.dft_size
        # The last slot seems to end late, by as much as its paths are delayed.
        self._least = profile.slot_layout(1).length - 2 * profile.ofdm.prefix

    def scan(self, recording: RecordingBuffer, tick: Callable[[], None]) -> Iterator[FoundSlot]:
        """Instead of `push`: all the slots of a recording, of which it reads as little as it can.

        `tick` is called now and then while none has been found.
        """
        self._buffer, self._stride = recording, 2 * _STRIDE  # looking ahead delays nothing here
        while not self.locked and self.is_holding_back:
            self._acquire()
            tick()
        return self.finish()

    @property
    def position(self) -> int:
        """The samples that have been dealt with."""
        return self.start if self.locked else self._searched

    @property
    def is_holding_back(self) -> bool:
        return self.position + self._least <= self._buffer.end

    @property
    def earliest_slot(self) -> int:
        return self.slot if self.locked else self._searched // self.profile.frame_length - _LEAD_IN

    def _advance(self, ended: bool) -> Iterator[FoundSlot]:
        """Takes each step once all the samples that it may read are there."""
        length, buffer = self.profile.frame_length, self._buffer
        to_follow, to_search = length + self._margin, 2 * length + 4 * self._margin
        if ended:
            to_follow = to_search = self._least
        while not self.locked and self._searched + to_search <= buffer.end:
            self._acquire()
        while self.locked and self.start + to_follow <= buffer.end:
            if self.slot >= self._vouched_until and self._agreed >= _STEADY and self._stride > 1:
                if self.start + self._stride * length + self._margin <= buffer.end:
                    self._look_ahead()
                elif not ended:
                    return
            is_due = self.slot >= self._vouched_until and self.schedule.grants(self.slot)
            if is_due and not self._follow():
                # An unused grant looks like a jump, so the longer that lasts, the rarer the search.
                if self._missed < 4 or self._missed % 8 == 0:
                    if self.start + to_search > buffer.end:
                        return
                    self._search_again()
                self._missed += 1
            if ended and not self.is_holding_back:
                return
            yield self._give(self._offset)
            buffer.forget(self.start - length)

    def _number(self, slot: int) -> int:
        return (super()._number(slot) + self._number_shift) % self.profile.carrier.slots_in_frame

    def _is_periodic(self) -> bool:
        """Whether only the DMRS can tell which slot of the radio frame one is."""
        standing = self.schedule.standing
        return not self.schedule.slots and all(grant.slot_number is None for grant in standing)

    def _acquire(self) -> None:
        """Searches one more slot's worth. Slot 0 cannot start before the stream does."""
        length, slots = self.profile.frame_length, self.schedule.slots
        origin = self._searched - round(2 * hop_length(self.profile))
        if self._is_periodic():
            possible = set(range(self.profile.carrier.slots_in_frame))
        else:
            begun = bisect_right(slots, self._searched // length + 1)
            possible = {
                *slots[: min(begun, _CANDIDATES)],
                *slots[max(begun - _CANDIDATES, 0) : begun],
            }
            if self.schedule.standing:
                possible |= set(range(min(self._searched // length + 2, _CANDIDATES)))
        found = self._search(sorted(possible), origin, from_stream_start=not self._is_periodic())
        self._searched += length
        kept_from = self._searched - length * max(_HISTORY // (length * self.profile.antennas), 2)
        if found is None:
            self._buffer.forget(kept_from)
            return
        earliest = max(kept_from, 0) - 2 * self.profile.ofdm.prefix
        (self.slot, self.start), self.locked = found, True
        while self.slot and self.start - self._length(self.slot - 1) >= earliest:
            self.slot -= 1
            self.start -= self._length(self.slot)
        if self._is_periodic() and kept_from <= 0:
            self.slot, self._number_shift = 0, self.slot

    def _search(
        self, slots: list[int], origin: int, from_stream_start: bool = False
    ) -> tuple[int, int] | None:
        """(slot, start) of one that starts within a slot of `origin`. It sets the offset."""
        profile, hop = self.profile, hop_length(self.profile)
        candidates = [slot for slot in map(self._candidate, slots) if slot.grants]
        if not candidates:
            return None
        # The search looks a symbol further than it decides, so as not to take a peak's flank.
        hops, margin = HOPS_IN_SLOT + HOPS, self._margin
        samples = levelled(self._window(origin, 2 * profile.frame_length + 2 * margin, _SEARCHING))
        best, total = search(profile, samples[:, margin:], candidates, hops)
        if from_stream_start:
            firsts = np.array([profile.slot_start(slot.slot) for slot in candidates])
            total[origin + (np.arange(hops) + 2) * hop < firsts[:, None]] = 0
        # The next CDM group has the same pilots one or two subcarriers up, and a later slot may
        # have them too. Of two that fit alike, prefer the smaller offset and the earlier slot.
        total *= (1 - 0.02 * np.abs(HALF_BINS)) * 0.99 ** np.arange(len(total))[:, None, None]
        place = np.unravel_index(total.argmax(), total.shape)
        self._searches += best.size
        threshold = math.log(self._searches) + _MARGIN
        if place[1] >= HOPS_IN_SLOT + 2 or not total[place] or best[place] < 0.6 * threshold:
            return None
        slot, first = candidates[place[0]], margin + round(place[1] * hop)
        found = align(profile, samples, slot, first, HALF_BINS[place[2]] / 2)
        if found.significance < threshold:
            return None
        self._offset, self._offset_weight, self._seen = found.frequency_offset, 0.0, 0
        return slot.slot, origin - margin + found.first

    def _search_again(self) -> None:
        """Goes to the slot that is really there, if samples were lost or added."""
        frame, slots = self.profile.carrier.slots_in_frame, self.schedule.slots
        first = bisect_left(slots, self.slot)
        later = slots[first : first + _CANDIDATES]
        later = list(range(self.slot, self.slot + frame)) if self.schedule.standing else later
        found = self._search(later, self.start - self.profile.frame_length // 2)
        if found is None:
            return
        slot, start = found
        self.jumps += slot != self.slot or abs(start - self.start) > self.profile.ofdm.prefix
        if self._is_periodic():
            slot, self._number_shift = self.slot, (self._number_shift + slot - self.slot) % frame
        self.slot, self.start = slot, start
        self._follow()

    def _follow(self) -> bool:
        """Moves `start` to suit the next slot's delays. False if none of its grants shows."""
        slot, samples, delays = self._measure(self.slot, self.start)
        self._agreed = self._agreed + 1 if self._agrees(delays) else 0
        if delays:
            self._adjust(slot, samples, delays)
        return bool(delays)

    def _look_ahead(self) -> None:
        """If the same users are still where they were some slots on, so are they in between."""
        slots = range(self.slot, self.slot + self._stride)
        granted = [slot for slot in slots if self.schedule.grants(slot)]
        rntis = {grant.rnti for slot in granted for grant in self.schedule.grants(slot)}
        self._agreed = 0
        if granted and rntis <= self._delays.keys():
            start = self.start + sum(map(self._length, range(self.slot, granted[-1])))
            slot, samples, delays = self._measure(granted[-1], start)
            if self._agrees(delays):
                self._adjust(slot, samples, delays)
                self._agreed, self._vouched_until = _STEADY, slots.stop

    def _measure(self, slot: int, start: int) -> tuple[Candidate, np.ndarray, dict[int, float]]:
        candidate = self._candidate(slot)
        samples = self._window(start, self._length(slot), _TRACKING)
        delays = grant_delays(self.profile, samples, candidate, self._margin, self._offset)
        return candidate, samples, delays

    def _agrees(self, delays: dict[int, float]) -> bool:
        moves = (abs(delay - self._delays.get(rnti, np.inf)) for rnti, delay in delays.items())
        return max(moves, default=np.inf) < 0.2 * self.profile.ofdm.prefix

    def _adjust(self, slot: Candidate, samples: np.ndarray, delays: dict[int, float]) -> None:
        # Paths from a quarter of the prefix early to three quarters late do no harm.
        prefix, earliest, latest = (
            self.profile.ofdm.prefix,
            min(delays.values()),
            max(delays.values()),
        )
        wanted = earliest + max(latest - earliest - prefix / 2, 0) / 2
        is_safe = self._seen and earliest > -0.1 * prefix and latest < 0.6 * prefix
        step = round(wanted / 4 if is_safe else wanted)
        if self._seen < 3 or slot.slot >= self._offset_due:
            first = self._margin + step
            error, weight = residual_offset(self.profile, samples, slot, first, self._offset)
            self._offset_weight = self._offset_weight / 2 + weight
            self._offset += error * weight / (self._offset_weight + 1e-9)
            self._offset_due = slot.slot + _OFFSET_PERIOD
        self._delays = {rnti: delay - step for rnti, delay in delays.items()}
        self.start, self._seen, self._missed = self.start + step, self._seen + 1, 0

    def _window(self, first: int, count: int, antennas: int) -> np.ndarray:
        """[antenna, sample] with the margin on both sides, of antennas spread over the array."""
        samples = self._buffer.read(first - self._margin, count + 2 * self._margin)
        step = -(-self.profile.antennas // antennas)
        return samples[:, ::step].T
