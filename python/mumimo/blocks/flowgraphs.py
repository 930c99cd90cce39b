"""The flowgraphs behind `mumimo simulate` and `mumimo decode`."""

import time
from collections.abc import Callable
from typing import Any

from gnuradio import blocks, gr

from ..capture import Recording
from ..frontend.health import Health
from ..link.profile import Profile
from ..receiver.result import Result
from ..study.tally import ReceiverTally
from .receiver import turbo_receiver
from .running import run
from .sources import recording_source
from .synchroniser import frame_synchroniser

OnResult = Callable[[Result, int], None]


class _Reception:
    """A flowgraph that ends in the synchroniser, if it is wanted, and the receiver."""

    def __init__(
        self,
        profile: Profile,
        front: list[Any],
        synchronised: bool,
        on_result: OnResult | None,
        **options: Any,
    ) -> None:
        self.tally, self._on_result = ReceiverTally(profile), on_result
        self.interrupted, self._seconds, self._bad_samples = False, 0.0, 0
        self._synchroniser = frame_synchroniser(profile) if synchronised else None
        self._receiver = turbo_receiver(profile, on_frame=self._received, **options)
        self._chain = [*front, *[self._synchroniser] * synchronised, self._receiver]
        self._graph = gr.top_block()
        self._graph.connect(*self._chain, blocks.null_sink(profile.users))

    def run(self, tick: Callable[[], None] | None = None) -> None:
        """To the end, or until Ctrl-C, which sets `interrupted` and keeps what was decoded."""
        began = time.perf_counter()
        try:
            run(self._graph, self._chain, tick)
        except KeyboardInterrupt:
            self.interrupted = True
        self._seconds = time.perf_counter() - began

    def summary(self) -> dict[str, Any]:
        health = self._synchroniser.health if self._synchroniser else Health()
        counts: dict[str, Any] = {
            key: sorted(getattr(health, key)) if key.endswith("antennas") else value
            for key, value in vars(health).items()
        }
        counts["bad_samples"] += self._bad_samples
        counts["partial_frames"] += bool(self._receiver.partial_items) and not self.interrupted
        searching = self._synchroniser.cpu_seconds if self._synchroniser else 0.0
        return self.tally.summary() | {
            "receiver_cpu_seconds": self.tally.cpu_seconds + searching,
            "seconds": self._seconds,
            "threads": self._receiver.threads,
            "interrupted": self.interrupted,
            **counts,
        }

    def _received(self, result: Result, start: int) -> None:
        self.tally.count(result)
        self._bad_samples += result.bad_samples
        if self._on_result is not None:
            self._on_result(result, start)


class Decoding(_Reception):
    """`options` are those of `turbo_receiver`."""

    def __init__(
        self, recording: Recording, profile: Profile, on_result: OnResult | None, **options: Any
    ) -> None:
        self.source = recording_source(profile, recording)
        super().__init__(
            profile, [self.source], profile.frame.preamble, on_result, truth_ports=False, **options
        )
