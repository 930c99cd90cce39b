"""When a transmitter's frames go on the air, so that separate radios send theirs together."""

import math
import time
from collections.abc import Callable
from fractions import Fraction

from ..errors import check_range

#: Zeros that end a burst, and push its last samples through the radio's filters.
TAIL = 32
#: Samples between two bursts, in which the radio takes up the second one's time.
_PAUSE = 64
#: Reading a radio's clock is a round trip to it, so the host's clock stands in for this long.
_CLOCK_SECONDS = 0.5


class FrameClock:
    """Frames start at whole periods after each whole second of the radio's time.

    Users therefore need the same PPS and reference, but not the same count of seconds, nor the
    same moment of starting. Times are counted in samples.
    """

    def __init__(
        self, clock: Callable[[], float], rate: float, period: int, start_time: float, lead: float
    ) -> None:
        check_range("the start time", start_time, 0, 1e11)
        check_range("the lead time", lead, 1e-3, 10)
        self._clock, self._period, self._lead = clock, period, lead
        self._rate, self._start_time = Fraction(rate), Fraction(start_time)
        # A frame that is longer than a second starts on a multiple of several.
        self._cycle = math.ceil((period + TAIL + _PAUSE) / self._rate) * self._rate
        self._per_cycle = (self._cycle - TAIL - _PAUSE) // period
        self._read_at, self._offset = -math.inf, 0.0
        self._free = Fraction(0)  # the end of the last frame that was given a time

    def begin_burst(self) -> Fraction:
        """The first frame start that the radio can still be told of in time."""
        soonest = max(Fraction(self._now() + self._lead), self._start_time) * self._rate
        cycle, within = divmod(max(soonest, self._free + TAIL + _PAUSE), self._cycle)
        place = math.ceil(within / self._period)
        if place >= self._per_cycle:
            cycle, place = cycle + 1, 0
        start = cycle * self._cycle + place * self._period
        self._free = start + self._period
        return start

    def extend_burst(self) -> bool:
        """Take the next period too, unless the second ends first, or it may come too late.

        A burst that has run dry is out of step, so each second begins a new one.
        """
        last = self._free % self._cycle >= self._per_cycle * self._period
        if last or self._free / self._rate < self._now() + self._lead / 8:
            return False
        self._free += self._period
        return True

    def _now(self) -> float:
        if time.monotonic() - self._read_at > _CLOCK_SECONDS:
            self._read_at = time.monotonic()
            self._offset = self._clock() - self._read_at
        return time.monotonic() + self._offset
