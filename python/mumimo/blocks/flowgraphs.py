"""The flowgraphs behind `mumimo simulate` and `mumimo decode`."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from gnuradio import blocks, gr

from ..capture import Recording
from ..channel.emulator import Arrival
from ..frontend.health import Health
from ..link.profile import Profile
from ..link.truth import Truth
from ..receiver.result import Result
from ..study.scenario import Scenario
from ..study.tally import ErrorTally, ReceiverTally
from .emulator import channel_emulator
from .receiver import turbo_receiver
from .running import run
from .sources import random_payload, recording_source
from .synchroniser import frame_synchroniser
from .transmitters import multiuser_transmitter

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


class Simulation(_Reception):
    """Sources, transmitters, channel and receiver, scored frame by frame in `errors`."""

    def __init__(
        self,
        scenario: Scenario,
        frames: int,
        receiver: str = "ep-joint",
        threads: int = 0,
        on_arrival: Callable[[Arrival, int, int], None] | None = None,
        **options: Any,
    ) -> None:
        profile, options = scenario.profile, scenario.receiver_options(receiver, **options)
        oracle = bool(scenario.receiver(receiver, **options).recipe.oracle)
        self.errors, self._scenario, self._on_arrival = ErrorTally(profile), scenario, on_arrival
        self._in_flight: deque[tuple[int, int, Truth]] = deque()  # start, frame, truth
        self._sent = self._position = self._scored = 0
        self._scoring = threading.Lock()
        transmitter = multiuser_transmitter(profile)
        emulator = channel_emulator(
            profile,
            scenario.ebn0_db,
            scenario.seed,
            channel_port=oracle,
            on_frame=self._arrived,
            **scenario.channel_options,
        )
        front = [random_payload(profile, frames, scenario.seed), transmitter, emulator]
        super().__init__(
            profile, front, scenario.synchronised, self._score,
            receiver=receiver, threads=threads, **options,
        )  # fmt: skip
        if oracle:
            self._graph.connect((emulator, 1), (self._receiver, 1))
            self._graph.connect(transmitter, (self._receiver, 2))

    def run(self, tick: Callable[[], None] | None = None) -> None:
        super().run(tick)
        if not self.interrupted:
            self._give_up_before(self._position)

    def summary(self) -> dict[str, Any]:
        blind, scored = super().summary(), self.errors.summary()
        users = [a | b for a, b in zip(blind["users"], scored["users"], strict=True)]
        return blind | scored | {"users": users, "decoded_frames": blind["frames"]}

    def _arrived(self, arrival: Arrival) -> None:
        start = self._position + arrival.start
        if self._on_arrival is not None:
            self._on_arrival(arrival, self._sent, start)
        self._in_flight.append((start, self._sent, arrival.truth))
        self._sent += 1
        self._position += len(arrival.samples)
        if self._synchroniser is not None:  # or a long run of misses would pile up here
            with self._scoring:
                settled, found = self._synchroniser.progress
                if found == self._scored:
                    self._give_up_before(settled - self._scenario.profile.ofdm.prefix)

    def _score(self, result: Result, start: int) -> None:
        slack = self._scenario.profile.ofdm.prefix
        with self._scoring:
            self._scored += 1
            self._give_up_before(start - slack)
            if self._in_flight and self._in_flight[0][0] <= start + slack:
                _, frame, truth = self._in_flight.popleft()
                self.errors.count(self._scenario.bits(frame), truth, result)
            elif result.crc_ok is not None:
                self.errors.wrong_packets += int(result.crc_ok.sum())

    def _give_up_before(self, position: int) -> None:
        """Count as missed the frames that started before `position`."""
        while self._in_flight and self._in_flight[0][0] < position:
            _, frame, truth = self._in_flight.popleft()
            self.errors.count(self._scenario.bits(frame), truth, None)
