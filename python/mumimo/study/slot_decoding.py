"""`mumimo decode` for NR: slots from a recording or from grids, shared among workers."""

import time
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..capture import Recording
from ..capture.grids import Grids
from ..frontend.slot_buffers import RecordingBuffer
from ..frontend.slot_finder import SlotFinder
from ..link.nr.schedule import Schedule
from ..receiver.harq_processes import HarqProcesses, Reservation
from ..receiver.slot_receiver import SlotJob, SlotReceiver
from ..receiver.slot_result import SlotResult
from ..workers import Job, WorkerLost
from ..workers.serving import MAX_DEPTH
from .reception import worker_count
from .runs import Run, uninterrupted
from .slot_tally import SlotTally


def _read_and_decode(
    receiver: SlotReceiver, recording: RecordingBuffer, job: SlotJob, _: None
) -> SlotResult:
    """Each worker reads its own slots."""
    length = receiver.profile.slot_layout(job.number).length
    return receiver.run(job, recording.read(job.start or 0, length))


class SlotDecoding(Run):
    """Gives `on_slot` every slot's result in order, the same for any number of `threads`.

    Scheduled slots that the capture does not hold come too, with their grants "missed".
    """

    def __init__(
        self,
        capture: Recording | Grids,
        schedule: Schedule,
        receiver: Any,
        threads: int = 0,
        on_slot: Callable[[SlotResult], None] | None = None,
        details: tuple[str, ...] = (),
    ) -> None:
        super().__init__()
        receiver.require_blind()
        self.tally, self.finder = (
            SlotTally(receiver.profile),
            SlotFinder(receiver.profile, schedule),
        )
        #: How much of the capture has been read, and its length: in samples, or slots of a grid.
        self.position, self.length = (
            0,
            len(capture) if isinstance(capture, Grids) else capture.length,
        )
        self._capture, self._schedule = capture, schedule
        self._on_slot, self._details = on_slot, details
        self._receiver, self._harq = receiver, HarqProcesses()
        self.threads = worker_count(receiver, threads)
        self._under_way: deque[tuple[SlotJob, list[Reservation], Job[SlotResult]]] = deque()
        self._crashed = self._next_slot = 0
        self._search_seconds = 0.0

    def summary(self) -> dict[str, Any]:
        summary = self.tally.summary()
        summary["receiver_cpu_seconds"] += self._search_seconds
        return summary | {
            "threads": self.threads,
            "crashed_frames": self._crashed,
            "timing_jumps": self.finder.jumps,
            "uncombined_retransmissions": self._harq.uncombined,
            **super().summary(),
        }

    def _work(self) -> None:
        capture, under_way = self._capture, self._under_way
        slots: Iterator[tuple[SlotJob, Any]]
        if isinstance(capture, Grids):
            slots, work = self._grids(capture), self._receiver.run
        else:
            recording = RecordingBuffer(capture.read, capture.length)
            slots, work = (
                self._found(recording),
                partial(_read_and_decode, self._receiver, recording),
            )
        # A job is only a place in the recording, so a worker can hold many and answer them at once.
        with self._pool(work, self.threads, 2 if isinstance(capture, Grids) else MAX_DEPTH) as pool:
            for job, values in slots:
                reservations = []
                if self._schedule.has_retransmissions:
                    reservations = self._harq.begin(job.grants, self._deliver)
                    job = replace(job, earlier=tuple(each.soft_bits for each in reservations))
                under_way.append((job, reservations, pool.submit(job, values)))
                while under_way and (under_way[0][2].done or len(under_way) >= pool.window):
                    self._deliver()
            while under_way:
                self._deliver()
        self._report_missed()

    def _grids(self, grids: Grids) -> Iterator[tuple[SlotJob, np.ndarray]]:
        for slot, grid in enumerate(grids):
            number, grants = self._schedule.slot_number(slot), self._schedule.grants(slot)
            self.position = slot
            yield SlotJob(slot, number, grants, details=self._details), grid

    def _found(self, recording: RecordingBuffer) -> Iterator[tuple[SlotJob, None]]:
        schedule, began = self._schedule, time.thread_time()
        for found in self.finder.scan(recording, self._searched):
            self._search_seconds += time.thread_time() - began
            if not schedule.standing and found.slot > schedule.slots[-1]:
                return
            self.position = found.start
            where = found.start, found.frequency_offset
            yield (
                SlotJob(
                    found.slot, found.number, found.grants, None, *where, details=self._details
                ),
                None,
            )
            began = time.thread_time()
        self._search_seconds += time.thread_time() - began

    def _searched(self) -> None:
        self.position = self.finder.position
        self._tick()

    def _deliver(self) -> None:
        job, reservations, work = self._under_way[0]
        try:
            result = work.result()
        except WorkerLost:
            result, self._crashed = (
                SlotResult.missed(job.slot, job.number, job.grants),
                self._crashed + 1,
            )
        with uninterrupted():
            self._under_way.popleft()
            self._harq.end(reservations, result)
            self._report_missed(job.slot)
            self._report(result)
        self._tick()

    def _report_missed(self, before: float = np.inf) -> None:
        schedule = self._schedule
        first, end = (bisect_left(schedule.slots, slot) for slot in (self._next_slot, before))
        for slot in schedule.slots[first:end]:
            self._report(SlotResult.missed(slot, schedule.slot_number(slot), schedule.grants(slot)))

    def _report(self, result: SlotResult) -> None:
        self.tally.count(result)
        self.done, self._next_slot = self.tally.frames, result.slot + 1
        if self._on_slot is not None:
            self._on_slot(result)
