"""From a stream of samples to NR slots: acquisition from the DMRS, then tracking."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..link.nr.profile import NrProfile
from ..link.nr.schedule import Schedule
from .dmrs_search import HALF_BINS, HOPS, HOPS_IN_SLOT, Candidate, hop_length, search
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
#: Once it has settled, the frequency offset is measured in one slot of this many.
_OFFSET_PERIOD = 16


@dataclass(frozen=True)
class FoundSlot(Candidate):
    start: int  # in the stream; it may be a little below 0
    frequency_offset: float  # in subcarriers, and still in `samples`
    samples: np.ndarray  # [sample, antenna]


class SlotBuffer:
    """The latest part of a stream, as the pieces that it came in. It reads as zero elsewhere."""

    def __init__(self, antennas: int) -> None:
        self._antennas, self._pieces = antennas, list[np.ndarray]()
        self.first = self.end = 0

    def add(self, samples: np.ndarray) -> None:
        self._pieces.append(samples)
        self.end += len(samples)

    def read(self, first: int, count: int) -> np.ndarray:
        """[sample, antenna]: a view, if one piece holds it all."""
        parts, position = [], self.first
        for piece in self._pieces:
            if position >= first + count:
                break
            if position + len(piece) > first:
                parts.append(piece[max(first - position, 0) : first + count - position])
            position += len(piece)
        before = min(max(self.first - first, 0), count)
        after = count - before - sum(map(len, parts))
        if len(parts) == 1 and not before + after:
            return parts[0]
        zeros = [np.zeros((length, self._antennas), np.complex64) for length in (before, after)]
        return np.concatenate([zeros[0], *parts, zeros[1]])

    def forget(self, before: int) -> None:
        while self._pieces and self.first + len(self._pieces[0]) <= before:
            self.first += len(self._pieces.pop(0))


class AlignedSlots:
    """Cuts a stream that starts with slot 0 into slots. It is used as `SlotFinder` is."""

    def __init__(self, profile: NrProfile, schedule: Schedule) -> None:
        self.profile, self.schedule = profile, schedule
        #: The next slot to be given, and where it should start.
        self.slot = self.start = 0
        self._buffer = SlotBuffer(profile.antennas)

    def push(self, samples: np.ndarray) -> Iterator[FoundSlot]:
        """The slots that [sample, antenna] completes. The array is kept: do not change it."""
        self._buffer.add(samples)
        while self.start + self._length(self._candidate(self.slot)) <= self._buffer.end:
            yield self._give(0.0)
            self._buffer.forget(self.start)

    def finish(self) -> Iterator[FoundSlot]:
        """The slots that were held back for want of later samples. More may still be pushed."""
        return iter(())

    @property
    def is_holding_back(self) -> bool:
        """Whether `finish` has anything to work on."""
        return False

    @property
    def earliest_slot(self) -> int:
        """The grants of the slots before this one are not needed any more."""
        return self.slot

    def _candidate(self, slot: int) -> Candidate:
        return Candidate(slot, self.schedule.slot_number(slot), self.schedule.grants(slot))

    def _length(self, slot: Candidate) -> int:
        return self.profile.slot_layout(slot.number).length

    def _give(self, offset: float) -> FoundSlot:
        slot, start = self._candidate(self.slot), self.start
        self.slot, self.start = self.slot + 1, start + self._length(slot)
        samples = self._buffer.read(start, self._length(slot))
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
        # Room for a window's own error, on both sides of what is read.
        self._margin = profile.dft_size
        # The last slot seems to end late, by as much as its paths are delayed.
        self._least = profile.slot_layout(1).length - 2 * profile.ofdm.prefix

    def push(self, samples: np.ndarray) -> Iterator[FoundSlot]:
        self._buffer.add(samples)
        return self._advance(ended=False)

    def finish(self) -> Iterator[FoundSlot]:
        return self._advance(ended=True)

    @property
    def is_holding_back(self) -> bool:
        return (self.start if self.locked else self._searched) + self._least <= self._buffer.end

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
            if self.schedule.grants(self.slot) and not self._follow():
                if self._is_time_to_search():
                    if self.start + to_search > buffer.end:
                        return
                    self._search_again()
                self._missed += 1
            if ended and self.start + to_follow > buffer.end:
                return
            yield self._give(self._offset)
            buffer.forget(self.start - length)

    def _candidate(self, slot: int) -> Candidate:
        number = self.schedule.slot_number(slot) + self._number_shift
        return Candidate(
            slot, number % self.profile.carrier.slots_in_frame, self.schedule.grants(slot)
        )

    def _is_periodic(self) -> bool:
        """Whether only the DMRS can tell which slot of the radio frame one is."""
        standing = self.schedule.standing
        return not self.schedule.slots and all(grant.slot_number is None for grant in standing)

    def _acquire(self) -> None:
        """Searches one more slot's worth. Slot 0 cannot start before the stream does."""
        length, slots = self.profile.frame_length, self.schedule.slots
        origin = self._searched - round(2 * hop_length(self.profile))
        if self._is_periodic():
            possible = list(range(self.profile.carrier.slots_in_frame))
        else:
            begun = slots[: bisect_right(slots, self._searched // length + 1)]
            standing = list(range(min(self._searched // length + 2, _CANDIDATES)))
            possible = sorted({*begun[:_CANDIDATES], *begun[-_CANDIDATES:]})
            possible = sorted({*possible, *standing}) if self.schedule.standing else possible
        found = self._search(possible, origin, from_stream_start=not self._is_periodic())
        self._searched += length
        kept_from = self._searched - length * max(_HISTORY // (length * self.profile.antennas), 2)
        if found is None:
            self._buffer.forget(kept_from)
            return
        slot, start = found
        earliest = max(kept_from, 0) - 2 * self.profile.ofdm.prefix
        self.slot, self.start, self.locked = slot, start, True
        while self.slot and self.start - self._length(self._candidate(self.slot - 1)) >= earliest:
            self.slot -= 1
            self.start -= self._length(self._candidate(self.slot))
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

    def _is_time_to_search(self) -> bool:
        """An unused grant looks like a jump, so the longer that lasts, the rarer the search."""
        return self._missed < 4 or self._missed % 8 == 0

    def _search_again(self) -> None:
        """Goes to the slot that is really there, if samples were lost or added."""
        frame, slots = self.profile.carrier.slots_in_frame, self.schedule.slots
        later = slots[bisect_left(slots, self.slot) :][:_CANDIDATES]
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
        profile, prefix, slot = self.profile, self.profile.ofdm.prefix, self._candidate(self.slot)
        samples = self._window(self.start, self._length(slot), _TRACKING)
        delays = grant_delays(profile, samples, slot, self._margin, self._offset)
        if not delays:
            return False
        # Paths from a quarter of the prefix early to three quarters late do no harm.
        earliest, latest = min(delays), max(delays)
        wanted = earliest + max(latest - earliest - prefix / 2, 0) / 2
        is_safe = self._seen and earliest > -0.1 * prefix and latest < 0.6 * prefix
        step = round(wanted / 4 if is_safe else wanted)
        if self._seen < 3 or self._seen % _OFFSET_PERIOD == 0:
            error, weight = residual_offset(
                profile, samples, slot, self._margin + step, self._offset
            )
            self._offset_weight = self._offset_weight / 2 + weight
            self._offset += error * weight / (self._offset_weight + 1e-9)
        self.start, self._seen, self._missed = self.start + step, self._seen + 1, 0
        return True

    def _window(self, first: int, count: int, antennas: int) -> np.ndarray:
        """[antenna, sample] with the margin on both sides, of antennas spread over the array."""
        samples = self._buffer.read(first - self._margin, count + 2 * self._margin)
        step = -(-self.profile.antennas // antennas)
        return samples[:, ::step].T
