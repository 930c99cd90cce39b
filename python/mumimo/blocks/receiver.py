"""The turbo receiver as a block."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures import TimeoutError as StillRunning
from contextlib import suppress
from typing import Any

import numpy as np
import pmt

from .. import limits
from ..errors import check_count
from ..kernels.messages import power
from ..link.profile_files import ProfileLike
from ..link.truth import Truth
from ..receiver.receiver import Receiver
from ..receiver.result import Result
from . import ports
from .base import FrameBlock
from .reports import output_items, output_ports, packets, report

#: How long to wait on the oldest frame before looking for more input, in seconds.
_GLANCE = 0.003
#: Each thread holds the GIL a tenth of the time or more, so further ones would only cost memory.
_USEFUL_THREADS = 8


class turbo_receiver(FrameBlock):
    """Aligned frames from the array to every user's bits. `options` are those of `Receiver`.

    Frames run on `threads` (0: one a core, up to 8) and leave in order. `outputs` names the last of
    the ports wanted: "bits", "taps", "symbols", or "monitor" (iterations, PDP, angular spectrum).
    Messages go to `report` and `packets`, and `on_frame` gets each Result and its first sample.
    A bound or an oracle has two more inputs (`truth_ports`): the true taps and the sent samples.
    """

    def __init__(
        self,
        profile: ProfileLike,
        receiver: str = "ep-joint",
        *,
        threads: int = 0,
        outputs: str = "bits",
        truth_ports: bool | None = None,
        on_frame: Callable[[Result, int], None] | None = None,
        **options: Any,
    ) -> None:
        check_count("threads", threads, 0, limits.THREADS)
        self._receiver, self._options = Receiver(profile, receiver, **options), options
        self._profile = profile = self._receiver.profile
        self._has_truth = bool(self._receiver.recipe.oracle) if truth_ports is None else truth_ports
        if not self._has_truth:
            self._receiver.require_blind()
        default_threads = min(limits.usable_cores(), _USEFUL_THREADS)
        # Each tracked frame needs the one before it.
        self.threads = 1 if self._receiver.tracks_channel else threads or default_threads
        self._outputs = output_ports(profile, outputs)
        self._on_frame, self._taken, self._given = on_frame, 0, 0
        self._jobs: deque[tuple[Future[Result], dict[str, Any]]] = deque()
        self._pool: ThreadPoolExecutor | None = None
        truth = [ports.taps(profile), ports.sent(profile)] * self._has_truth
        super().__init__("turbo_receiver", [ports.received(profile), *truth], self._outputs)
        for name in ("report", "packets"):
            self.message_port_register_out(pmt.intern(name))

    def set_receiver(self, name: str) -> None:
        """Takes effect from the next frame."""
        self._replace(name, self._options)

    def set_noise_variance(self, variance: float | None) -> None:
        self._replace(self._receiver.recipe.name, self._options | {"noise_variance": variance})

    def _replace(self, name: str, options: dict[str, Any]) -> None:
        receiver = Receiver(self._profile, name, **options)
        if not self._has_truth:
            receiver.require_blind()
        self._receiver, self._options = receiver, options

    def needs(self) -> list[int]:
        wanted = super().needs()
        return [0] * len(wanted) if self._jobs else wanted

    def step(self, inputs: list[np.ndarray]) -> bool:
        jobs, capacity = self._jobs, self.threads + 1 + self.threads // 2
        # Each call takes the GIL from the workers, so one call waits, delivers and takes a frame.
        if len(jobs) == capacity:
            self._await_oldest(0.1)
        before = (self._given, self._taken, *self._filled)
        if jobs and jobs[0][0].done():
            self._deliver()
        if len(jobs) < capacity:
            super().step(inputs)
        if jobs and before == (self._given, self._taken, *self._filled):
            self._await_oldest(_GLANCE)
        return True

    def process(self, frame: list[np.ndarray], tags: dict[str, Any]) -> None:
        found = {"start": self._taken * self._profile.frame_length, "frequency_offset": 0.0}
        if ports.FRAME_TAG in tags and pmt.is_dict(tags[ports.FRAME_TAG]):
            found |= pmt.to_python(tags[ports.FRAME_TAG]) or {}
        truth = self._truth(frame, tags) if self._has_truth else None
        self._pool = self._pool or ThreadPoolExecutor(self.threads, "mumimo")
        self._jobs.append((self._pool.submit(self._receiver.decode, frame[0], truth), found))
        self._taken += 1

    def stop(self) -> bool:
        if self._pool is not None:  # its frames stay queued, for a flowgraph that starts again
            self._pool.shutdown(wait=False)
            self._pool = None
        while self._jobs and self._jobs[0][0].done() and not self._jobs[0][0].exception():
            self.guarded(self._deliver)
        return super().stop()

    def restart(self) -> None:
        while self._jobs:  # their messages can still go out
            self.guarded(self._deliver)
        super().restart()

    def _await_oldest(self, seconds: float) -> None:
        with suppress(StillRunning):
            self._jobs[0][0].exception(seconds)

    def _truth(self, frame: list[np.ndarray], tags: dict[str, Any]) -> Truth:
        taps = ports.taps_from_items(self._profile, frame[1])
        pdp = power(taps).mean(axis=0)
        if ports.PDP_TAG in tags:
            pdp = np.reshape(pmt.f32vector_elements(tags[ports.PDP_TAG]), pdp.shape)
        return Truth(taps, pdp.astype(np.float32), frame[2])

    def _deliver(self) -> None:
        job, found = self._jobs.popleft()
        result, start = job.result(), found["start"]
        result.frequency_offset = result.frequency_offset + found["frequency_offset"]
        if self._on_frame is not None:
            self._on_frame(result, start)
        if self.has_listeners("report"):
            self.message_port_pub(pmt.intern("report"), report(result, self._given, start))
        if self.has_listeners("packets"):
            for pdu in packets(self._profile, result, self._given, start):
                self.message_port_pub(pmt.intern("packets"), pdu)
        for port, items in zip(
            range(len(self._outputs)), output_items(self._profile, result), strict=False
        ):
            self.emit(port, items, None if port else {ports.FRAME_TAG: ports.to_pmt(found)})
        self._given += 1
