"""The real-time mode: what to give up when frames come faster than they are decoded."""

import math
from collections import deque
from typing import Generic, TypeVar

from .. import limits
from ..errors import check_count, check_range

T = TypeVar("T")

#: As the backlog grows between these shares of its limit, the cap falls to its least.
CAP_FROM, CAP_UNTIL = 0.25, 0.75


class Pacer(Generic[T]):
    """A backlog of frames that wait for a worker, for at most `max_delay` seconds.

    A short backlog costs nothing. A longer one caps the iterations, down to `min_iterations`, and
    a full one drops its oldest frames.
    """

    def __init__(self, frame_seconds: float, max_delay: float, min_iterations: int) -> None:
        check_range("max_delay", max_delay, 0.001, 10)
        check_count("min_iterations", min_iterations, 1, limits.ITERATIONS)
        self._max_delay, self._min_iterations = max_delay, min_iterations
        # A source that runs faster than the profile says must not fill the memory.
        self._max_frames = max(math.ceil(max_delay / frame_seconds), 4)
        self._backlog: deque[tuple[T, float]] = deque()

    def __len__(self) -> int:
        return len(self._backlog)

    def add(self, frame: T, now: float) -> None:
        self._backlog.append((frame, now))

    def drop(self, now: float) -> list[T]:
        """Remove the frames that have waited too long."""
        dropped = []
        while self._backlog and self._load(now) > 1:
            dropped.append(self._backlog.popleft()[0])
        return dropped

    def take(self, now: float, iterations: int) -> tuple[T, int | None]:
        """The oldest frame and its cap, or None if it may have all its `iterations`."""
        share = (self._load(now) - CAP_FROM) / (CAP_UNTIL - CAP_FROM)
        # Most frames stop after a few iterations, so the cap falls geometrically.
        cap = round(iterations * (self._min_iterations / iterations) ** min(max(share, 0), 1))
        return self._backlog.popleft()[0], cap if cap < iterations else None

    def _load(self, now: float) -> float:
        waited = now - self._backlog[0][1]
        return max(waited / self._max_delay, (len(self._backlog) - 1) / self._max_frames)
