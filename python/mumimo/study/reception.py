"""Receiving batches of frames on workers, whether their samples are made or recorded."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import tee
from typing import Any

from .. import limits
from ..errors import check_count, log
from ..frontend.health import Health
from ..receiver.receiver import Receiver
from ..workers import WorkerLost
from .runs import Run, uninterrupted
from .tally import ReceiverTally


@dataclass
class Outcome:
    """What a worker reports of one batch."""

    received: dict[str, Any] = field(default_factory=dict)  # the sums of a ReceiverTally
    errors: dict[str, Any] = field(default_factory=dict)  # and of an ErrorTally
    health: Health = field(default_factory=Health)
    search_seconds: float = 0.0
    kept: list[tuple[Any, int]] = field(default_factory=list)  # for each frame, with its start


class Reception(Run):
    """Runs `receiver` on `threads` workers; 0 is one for each core."""

    def __init__(self, receiver: Receiver, synchronised: bool, threads: int) -> None:
        super().__init__()
        self.threads = worker_count(receiver, threads)
        self.tally = ReceiverTally(receiver.profile, synchronised or receiver.track_phase)
        self.health = Health()
        self.crashed_frames = 0  # lost with a worker process that died
        self.search_seconds = 0.0  # the synchroniser's CPU time

    def summary(self) -> dict[str, Any]:
        counts = self.health.summary()
        counts["bad_samples"] += self.tally.bad_samples
        return self.tally.summary() | {
            "receiver_cpu_seconds": self.tally.cpu_seconds + self.search_seconds,
            "threads": self.threads,
            "crashed_frames": self.crashed_frames,
            **super().summary(),
            **counts,
        }

    def _run_batches(
        self, work: Callable[[int, int], Outcome], plan: Iterator[tuple[int, int]]
    ) -> None:
        spans, calls = tee(plan)
        try:
            with self._pool(work, self.threads) as pool:
                for (first, end), job in zip(spans, pool.map(calls), strict=True):
                    with uninterrupted():
                        try:
                            self._add(job.result())
                        except WorkerLost:
                            self.crashed_frames += end - first
                        self.done = end
                    self._tick()
        finally:
            for line in self.health.warnings():
                log.warning("%s", line)

    def _add(self, outcome: Outcome) -> None:
        self.tally.add(outcome.received)
        self.search_seconds += outcome.search_seconds
        self.health.add(outcome.health)


def batches(frames: int, longest: int, shortest: int = 1) -> Iterator[tuple[int, int]]:
    """(first, end) of each batch. They do not depend on the workers, so neither do the results.

    The first is short, since it runs before the workers start, and they shorten towards the end,
    so that the workers finish together.
    """
    first, end = 0, shortest
    while first < frames:
        yield first, min(end, frames)
        first, end = end, end + max(min((frames - end) // 4, longest), shortest)


def worker_count(receiver: Receiver, threads: int) -> int:
    check_count("threads", threads, 0, limits.THREADS)
    # Each tracked frame needs the one before it.
    return 1 if receiver.tracks_channel else threads or limits.usable_cores()
