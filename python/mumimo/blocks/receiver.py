"""The turbo receiver as a block."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pmt

from ..errors import InputError
from ..kernels.messages import power
from ..link.nr.profile import NrProfile
from ..link.profile_files import ProfileLike, load_profile
from ..link.truth import Truth
from ..receiver.receiver import Receiver
from ..receiver.result import Result
from ..study.reception import worker_count
from . import ports
from .base import FrameBlock
from .boundary import frame_boundary
from .nr_receiver import nr_receiver
from .pacing import Pacer
from .parallel import ParallelBlock
from .reports import Delivery, Reporter, Wanted, output_ports
from .synchroniser import StreamWatcher

_REAL_TIME_FIGURES = ("capped_frames", "dropped_frames", "latency")


class turbo_receiver(ParallelBlock, FrameBlock):
    """Aligned frames from the array to every user's bits.

    Messages go to `report` and `packets`. A frame that is dropped, or lost with its worker, gives
    no message, and zeros on the streams, so that they keep in step; its `frame` tag says `dropped`.

    Args:
        profile: The link.
        receiver: Its name.
        threads: The number of worker processes; 0 is one for each core. Frames leave in order.
        outputs: The last of the ports wanted: "bits", "taps", "symbols", or "monitor"
            (iterations, PDP, angular spectrum).
        truth_ports: Two more inputs, the true taps and the sent samples. A bound needs them.
        on_frame: Called in this process with each Result and its first sample.
        synchronise: The input is a radio's stream, in which the block finds the frames itself.
            That leaves less serial work than a `frame_synchroniser` before it does.
        sample_rate: With `synchronise`, the stream's, as for `frame_synchroniser`.
        frequency_offset: With `synchronise`, where the signal lies in the stream, in Hz.
        real_time: Never hold the source back. Under load, cap the iterations, then drop frames.
        max_delay: In real time, the seconds that a frame may wait for a worker.
        min_iterations: In real time, the lowest cap.
        options: Those of `Receiver`.
    """

    borrows_frames = True

    def __new__(cls, profile: ProfileLike, *arguments: Any, **options: Any) -> Any:
        if isinstance(load_profile(profile), NrProfile):
            options.setdefault("aligned", not options.pop("synchronise", False))
            options.setdefault("outputs", "bits")
            return nr_receiver(profile, *arguments, **options)
        return super().__new__(cls)

    def __init__(
        self,
        profile: ProfileLike,
        receiver: str = "ep-joint",
        *,
        threads: int = 0,
        outputs: str = "bits",
        truth_ports: bool | None = None,
        on_frame: Callable[[Result, int], None] | None = None,
        synchronise: bool = False,
        sample_rate: float | None = None,
        frequency_offset: float = 0.0,
        real_time: bool = False,
        max_delay: float = 0.05,
        min_iterations: int = 2,
        **options: Any,
    ) -> None:
        self._receiver, self._options = Receiver(profile, receiver, **options), options
        self._profile = profile = self._receiver.profile
        self._has_truth = bool(self._receiver.recipe.oracle) if truth_ports is None else truth_ports
        if synchronise or not self._has_truth:
            self._receiver.require_blind()
        if synchronise and self._has_truth:
            raise InputError("ground-truth inputs need aligned frames; leave out `synchronise`")
        if not synchronise and (sample_rate or frequency_offset):
            raise InputError("a sample rate or a frequency offset needs `synchronise`")
        self._watcher = (
            StreamWatcher(self, profile, sample_rate, frequency_offset) if synchronise else None
        )
        #: With `synchronise`, the counts of what was wrong with the stream.
        self.health = self._watcher and self._watcher.health
        workers = worker_count(self._receiver, threads)
        pacer: Pacer[Any] = Pacer(
            profile.frame_length / profile.sample_rate, max_delay, min_iterations
        )
        self._outputs = output_ports(profile, outputs)
        self._on_frame, self._real_time, self._taken = on_frame, real_time, 0
        truth = [ports.taps(profile), ports.sent(profile)] * self._has_truth
        inputs = [ports.received(profile), *truth]
        super().__init__("turbo_receiver", inputs, self._outputs, partial(frame_boundary, profile))
        for name in ("report", "packets"):
            self.message_port_register_out(pmt.intern(name))
        self.iterations = self._receiver.iterations
        self.widen_calls(profile.frame_length)
        self.use_workers(Reporter(self._receiver), workers, pacer if real_time else None)
        if real_time and not (self._receiver.recipe.oracle or self._receiver.tracks_channel):
            self._warm_up()

    def set_receiver(self, name: str) -> None:
        """Takes effect from the next frame."""
        self._replace(name, self._options)

    def set_noise_variance(self, variance: float | None) -> None:
        self._replace(self._receiver.recipe.name, self._options | {"noise_variance": variance})

    def take(self, inputs: list[np.ndarray]) -> bool:
        if self._watcher is not None:
            return self._search(self._watcher, inputs[0])
        before = self._taken, self.partial_items
        FrameBlock.step(self, inputs)
        return before != (self._taken, self.partial_items)

    def process(self, frame: list[np.ndarray], tags: dict[str, Any]) -> None:
        found = {"start": self._taken * self._profile.frame_length, "frequency_offset": 0.0}
        if ports.FRAME_TAG in tags and pmt.is_dict(tags[ports.FRAME_TAG]):
            found |= pmt.to_python(tags[ports.FRAME_TAG]) or {}
        truth = self._truth(frame, tags) if self._has_truth else None
        self.submit((frame[0], truth, self._taken, found, self._wanted()), found)
        self._taken += 1

    def deliver(self, outcome: Delivery | None, found: dict[str, Any]) -> None:
        if outcome is None:
            items = [np.zeros((port.items, port.width), port.dtype) for port in self._outputs]
            tag = ports.to_pmt(found | {"dropped": True})
        else:
            items, tag = outcome.items, pmt.deserialize_str(outcome.tag)
            if self._watcher is not None and outcome.condition is not None:
                self._watcher.health.note(outcome.condition)
            self._publish(outcome, found["start"])
        for port, values in enumerate(items):
            self.emit(port, values, None if port else {ports.FRAME_TAG: tag})

    def restart(self) -> None:
        super().restart()
        if self._watcher is not None:
            self._watcher.restart()

    def stop(self) -> bool:
        stopped = super().stop()
        if self._watcher is not None:
            self.guarded(self._watcher.stop)
        return stopped

    def _search(self, watcher: StreamWatcher, samples: np.ndarray) -> bool:
        samples = samples[: self._frames_in_a_call * self._profile.frame_length]
        # Small pieces are costly to search. While frames are under way, this is called again soon.
        enough = self._frames_in_a_call // 2 * self._profile.frame_length if self._frames else 1
        if len(samples) < enough:
            return False
        for candidate in watcher.scan(samples):
            found = {"start": candidate.start}
            self.submit((candidate, None, self._taken, found, self._wanted()), found)
            self._taken += 1
        self.consume(0, len(samples))
        return True

    def _publish(self, outcome: Delivery, start: int) -> None:
        if self._on_frame is not None and outcome.result is not None:
            self._on_frame(outcome.result, start)
        if outcome.report is not None:
            report = pmt.deserialize_str(outcome.report)
            load = {"crashed_frames": self.crashed_frames}
            if self._real_time:
                load |= {key: getattr(self, key) for key in _REAL_TIME_FIGURES}
            self.message_port_pub(pmt.intern("report"), pmt.dict_update(report, ports.to_pmt(load)))
        for packet in outcome.packets:
            self.message_port_pub(pmt.intern("packets"), pmt.deserialize_str(packet))

    def _wanted(self) -> Wanted:
        listeners = map(self.has_listeners, ("report", "packets"))
        return Wanted(len(self._outputs), self._on_frame is not None, *listeners)

    def _replace(self, name: str, options: dict[str, Any]) -> None:
        receiver = Receiver(self._profile, name, **options)
        if not self._has_truth:
            receiver.require_blind()
        self._receiver, self._options, self.iterations = receiver, options, receiver.iterations
        self.pool.function = Reporter(receiver)

    def _warm_up(self) -> None:
        """A worker's first frame builds its tables, which a live source would not wait for."""
        shape = (self._profile.frame_length, 2 * self._profile.antennas)
        noise = np.random.default_rng(0).standard_normal(shape, np.float32).view(np.complex64)
        call = (noise, None, 0, {"start": 0, "frequency_offset": 0.0}, Wanted(1), 2)
        for job in self.pool.map([call] * self.threads):
            job.result()

    def _truth(self, frame: list[np.ndarray], tags: dict[str, Any]) -> Truth:
        taps = ports.taps_from_items(self._profile, frame[1])
        pdp = power(taps).mean(axis=0)
        if ports.PDP_TAG in tags:
            pdp = np.reshape(pmt.f32vector_elements(tags[ports.PDP_TAG]), pdp.shape)
        return Truth(taps, pdp.astype(np.float32), frame[2])
