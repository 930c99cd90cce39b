"""`mumimo simulate` for NR: each worker makes, receives and scores whole batches of slots."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..channel.emulator import Arrival
from ..errors import check_count
from ..frontend.slot_finder import SlotFinder
from ..link.nr.schedule import Schedule
from ..link.nr.transmitter import NrTransmitter
from ..receiver.slot_receiver import SlotJob, SlotReceiver
from ..receiver.slot_result import SlotResult
from ..workers import WorkerLost
from .reception import worker_count
from .runs import Run, uninterrupted
from .scenario import Scenario
from .simulation import BATCH_FRAMES, BATCH_VALUES, batches
from .slot_tally import BlockScore, SlotTally, score


class ScoredSlot(NamedTuple):
    result: SlotResult
    scores: list[BlockScore]
    samples: np.ndarray | None  # with the gap before the slot, if they were asked for
    start: int


class SimulatedCell:
    """The standing grants of a scenario, sent once each: there is no HARQ."""

    def __init__(
        self, scenario: Scenario, receiver: SlotReceiver, keep_samples: bool = False
    ) -> None:
        self._scenario, self._receiver, self._keep_samples = scenario, receiver, keep_samples
        self._transmitter, self._channel = NrTransmitter(scenario.profile), scenario.channel()

    def run(self, first: int, end: int) -> list[ScoredSlot]:
        return list(self.slots(first, end))

    def slots(self, first: int, end: int) -> Iterator[ScoredSlot]:
        scenario, transmitter = self._scenario, self._transmitter
        if first != self._channel.frame:
            transmitter.slot = max(first - 1, 0)
            before = transmitter.send(scenario.bits(first - 1)) if first else None
            self._channel.restart(first, before)
        for slot in range(first, end):
            bits = scenario.bits(slot)
            arrival = self._channel.propagate(transmitter.send(bits))
            result = self._receive(slot, arrival)
            scores = score(scenario.profile, bits, arrival.truth, result)
            for block in result.blocks:
                block.response = None
            samples = arrival.samples if self._keep_samples else None
            yield ScoredSlot(result, scores, samples, arrival.start)

    def _receive(self, slot: int, arrival: Arrival) -> SlotResult:
        profile = self._scenario.profile
        job = SlotJob(slot, profile.standing.slot_number(slot), profile.grants)
        if not self._scenario.synchronised:
            job = replace(job, truth=arrival.truth, details=("response",))
            return self._receiver.run(job, arrival.samples)
        # Each slot is found on its own, as a burst. Its origins of time and frequency are then
        # the receiver's, so its channel is not scored.
        began = time.thread_time()
        numbered = [replace(grant, slot_number=job.number) for grant in profile.grants]
        finder = SlotFinder(profile, Schedule(profile.carrier).only(0, numbered))
        found = next(iter([*finder.push(arrival.samples), *finder.finish()]), None)
        searching = time.thread_time() - began
        if found is None or found.samples is None:
            return SlotResult.missed(slot, job.number, job.grants)
        job = replace(job, start=found.start, frequency_offset=found.frequency_offset)
        result = self._receiver.run(job, found.samples)
        result.cpu_seconds += searching
        return result


class SlotSimulation(Run):
    """It takes the arguments of `Simulation`, and gives the same for any number of workers."""

    def __init__(
        self,
        scenario: Scenario,
        frames: int,
        receiver: str = "ep-joint",
        threads: int = 0,
        on_samples: Callable[[np.ndarray, int, int], None] | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        check_count("frames", frames, 0)
        made: Any = scenario.receiver(receiver, **options)
        self.tally = SlotTally(scenario.profile)
        self.threads = worker_count(made, threads)
        self._cell = SimulatedCell(scenario, made, on_samples is not None)
        self._frames, self._on_samples = frames, on_samples
        self._crashed = self._position = 0

    def summary(self) -> dict[str, Any]:
        workers = {"threads": self.threads, "crashed_frames": self._crashed}
        return self.tally.summary(scored=True) | workers | super().summary()

    def _work(self) -> None:
        profile = self.tally.profile
        longest = min(BATCH_FRAMES, BATCH_VALUES // (profile.frame_length * profile.antennas))
        with self._pool(self._cell.run, self.threads) as pool:
            jobs = pool.map(batches(self._frames, longest))
            for (first, end), job in zip(batches(self._frames, longest), jobs, strict=True):
                with uninterrupted():
                    try:
                        for slot in job.result():
                            self._add(slot)
                    except WorkerLost:
                        self._crashed += end - first
                    self.done = end
                self._tick()

    def _add(self, slot: ScoredSlot) -> None:
        self.tally.count(slot.result, slot.scores)
        if self._on_samples is not None and slot.samples is not None:
            self._on_samples(slot.samples, slot.result.slot, self._position + slot.start)
            self._position += len(slot.samples)
