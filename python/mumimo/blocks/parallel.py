"""A block whose frames run on worker processes and leave in order."""

import copy
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import log
from ..kernels.memory import empty
from ..workers import Job, Pool, WorkerLost
from .base import Block
from .pacing import Pacer

#: How long to wait for a worker before looking for more input, in seconds.
_GLANCE = 0.002
#: How long one call from the scheduler goes on taking frames.
_LONGEST_CALL = 0.02
#: The buffers hold up to this many frames for one call, within this many bytes.
_CALL_FRAMES, _CALL_BYTES = 8, 8 << 20
#: In real time a worker holds fewer frames, since they can no longer be capped or dropped.
_LIVE_DEPTH = 4
#: How long a flowgraph that stops waits for the frames under way.
_GRACE = 0.3


@dataclass
class _Frame:
    arguments: tuple[Any, ...]
    note: Any
    arrived: float
    job: Job[Any] | None = None
    dropped: bool = False

    @property
    def done(self) -> bool:
        return self.dropped or (self.job is not None and self.job.done)


def _owned(argument: Any) -> Any:
    """With no view of the scheduler's buffer. Samples come alone, or in a named tuple."""
    if isinstance(argument, np.ndarray):
        kept = empty(argument.shape, argument.dtype)
        kept[...] = argument
        return kept
    if isinstance(argument, tuple) and hasattr(argument, "samples"):
        return argument._replace(samples=_owned(argument.samples))  # type: ignore[attr-defined]
    return argument if isinstance(argument, int | dict | tuple | None) else copy.deepcopy(argument)


class ParallelBlock(Block):
    """A subclass calls `use_workers` when it is made, and defines `take` and `deliver`.

    The workers call `function(*arguments, cap)`, where `cap` limits the iterations or is None.
    `capped_frames` and `dropped_frames` count what the real-time mode gave up, `crashed_frames`
    those lost with a worker, and `latency` is the seconds that the latest frame spent here.
    """

    #: The receiver's own limit, from which the real-time mode lowers its cap.
    iterations = 1
    _frames_in_a_call = 2

    def use_workers(
        self, function: Callable[..., Any], workers: int, pacer: Pacer[Any] | None = None
    ) -> None:
        """With a `pacer`, the block never holds its input back for the sake of the workers."""
        depth = (
            self._frames_in_a_call if pacer is None else min(self._frames_in_a_call, _LIVE_DEPTH)
        )
        self.pool: Pool[Any] = Pool(function, workers, depth)
        self.threads, self._pacer = self.pool.workers, pacer
        self.capped_frames = self.dropped_frames = self.crashed_frames = 0
        self.latency = 0.0
        self.on_delivery: Callable[[bool], None] | None = None  # told if the frame was decoded
        self._frames: deque[_Frame] = deque()
        if pacer is not None:  # a live source would not wait for them either
            self.pool.start()

    def widen_calls(self, frame_items: int) -> None:
        """Ask for buffers that let one call take and give several frames of so many items.

        Call it before `use_workers`, and each worker holds as many.
        """
        frame_bytes = frame_items * self.input_signature().sizeof_stream_item(0)
        self._frames_in_a_call = frames = min(max(_CALL_BYTES // frame_bytes, 2), _CALL_FRAMES)
        self.set_relative_rate(self.output_multiple(), frames * frame_items)
        self.set_max_noutput_items(frames * self.max_noutput_items())

    def take(self, inputs: list[np.ndarray]) -> bool:
        """Consume input, and `submit` the frames that it completes. False if there was none."""
        raise TypeError("a block must define take")

    def deliver(self, outcome: Any, note: Any) -> None:
        """Emit a frame's `outcome`, which is None if it was dropped or its worker died."""
        raise TypeError("a block must define deliver")

    def submit(self, arguments: tuple[Any, ...], note: Any) -> None:
        """`note` stays here, and comes back in `deliver`. The arguments may be borrowed views."""
        frame = _Frame((), note, time.monotonic())
        self._frames.append(frame)
        if self._pacer is None or (not self._pacer and self.pool.has_room):
            frame.job = self.pool.submit(*arguments, None)
        else:
            frame.arguments = tuple(map(_owned, arguments))
            self._pacer.add(frame, frame.arrived)

    def needs(self) -> list[int]:
        wanted = super().needs()
        return [0] * len(wanted) if self._frames else wanted

    def step(self, inputs: list[np.ndarray]) -> bool:
        # Each call from the scheduler is costly, so one call takes all the frames that are there.
        deadline, took = time.monotonic() + _LONGEST_CALL, False
        position = self.nitems_read(0)
        while time.monotonic() < deadline:
            if self._is_full():
                self._advance(_LONGEST_CALL)
                continue
            if not self.take(inputs):
                break
            took, before, position = True, position, self.nitems_read(0)
            if len(inputs) > 1 or not 0 < 2 * (position - before) <= len(inputs[0]):
                break  # what is left may be a whole frame by the next call, and need no copy
            inputs = [inputs[0][position - before :]]
        if self._frames:
            self._advance(0 if took else _GLANCE)
        return True

    def stop(self) -> bool:
        deadline = time.monotonic() + _GRACE
        while self.error is None and self._frames and time.monotonic() < deadline:
            self.guarded(self._advance)
        # Frames that are left stay queued, for a flowgraph that starts again.
        if self.error is not None or not (self._frames or self._pacer is not None):
            self.pool.close()
        if self.capped_frames or self.dropped_frames:
            log.warning(
                "%s: to keep up, %d frames had their iterations capped and %d were dropped",
                self.name(),
                self.capped_frames,
                self.dropped_frames,
            )
        return super().stop()

    def restart(self) -> None:
        while self.error is None and self._frames:  # their messages can still go out
            self.guarded(self._advance)
        self._frames.clear()
        super().restart()

    def _is_full(self) -> bool:
        if self._pacer is not None:
            return False
        return len(self._frames) >= self.pool.window or not self.pool.has_room

    def _advance(self, seconds: float = _GLANCE) -> None:
        """Wait that long at most for a worker, and deliver what has finished."""
        oldest_is_done = self._frames and self._frames[0].done
        self.pool.collect(0 if oldest_is_done else seconds)
        self._pace()
        self._deliver_finished()

    def _pace(self) -> None:
        if not self._pacer:
            return
        for frame in self._pacer.drop(time.monotonic()):
            frame.dropped, frame.arguments = True, ()
        while self._pacer and self.pool.has_room:
            frame, cap = self._pacer.take(time.monotonic(), self.iterations)
            self.capped_frames += cap is not None
            frame.job, frame.arguments = self.pool.submit(*frame.arguments, cap), ()

    def _deliver_finished(self) -> None:
        while self._frames and self._frames[0].done:
            frame, outcome = self._frames.popleft(), None
            if frame.job is None:
                self.dropped_frames += 1
            elif isinstance(frame.job.error, WorkerLost):
                self.crashed_frames += 1
            else:
                outcome = frame.job.result()
            self.latency = time.monotonic() - frame.arrived
            self.deliver(outcome, frame.note)
            if self.on_delivery is not None:
                self.on_delivery(outcome is not None)
