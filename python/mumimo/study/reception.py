"""The figures of a run that need no ground truth, whether its samples were made or recorded."""

from collections import Counter
from typing import Any

from .. import limits
from ..errors import check_count, log
from ..frontend.health import Health
from ..receiver.receiver import Receiver
from .runs import Run
from .tally import ReceiverTally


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
        counts: dict[str, Any] = {
            key: sorted(value) if isinstance(value, Counter) else value
            for key, value in vars(self.health).items()
        }
        counts["bad_samples"] += self.tally.bad_samples
        return self.tally.summary() | {
            "receiver_cpu_seconds": self.tally.cpu_seconds + self.search_seconds,
            "threads": self.threads,
            "crashed_frames": self.crashed_frames,
            **super().summary(),
            **counts,
        }

    def _warn_of_health(self) -> None:
        for line in self.health.warnings():
            log.warning("%s", line)


def worker_count(receiver: Receiver, threads: int) -> int:
    check_count("threads", threads, 0, limits.THREADS)
    # Each tracked frame needs the one before it.
    return 1 if receiver.tracks_channel else threads or limits.usable_cores()
