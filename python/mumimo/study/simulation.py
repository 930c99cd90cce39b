"""`mumimo simulate`: each worker makes, receives and scores whole batches of frames."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..channel.emulator import Arrival
from ..errors import check_count
from ..frontend.health import Health
from ..frontend.synchroniser import FoundFrame, Synchroniser
from ..link.transmitter import Transmitter
from ..link.truth import Truth
from ..receiver.receiver import Receiver
from ..receiver.result import Result
from .reception import Outcome, Reception, batches
from .scenario import Scenario
from .tally import ErrorTally, ReceiverTally

#: A batch makes the frame before it again, for its echo, so batches are long: up to this many
#: frames, and this many samples over all antennas.
BATCH_FRAMES, BATCH_VALUES = 32, 1 << 22


class Simulation(Reception):
    """Sources, transmitters, channel and receiver, scored in `errors`.

    The frames are those of a flowgraph with the same seed. `on_samples` gets, in order, each
    frame's samples [sample, antenna] with the gap before it, its number, and its start in the
    whole stream.
    """

    def __init__(
        self,
        scenario: Scenario,
        frames: int,
        receiver: str = "ep-joint",
        threads: int = 0,
        on_samples: Callable[[np.ndarray, int, int], None] | None = None,
        **options: Any,
    ) -> None:
        check_count("frames", frames, 0)
        made = scenario.receiver(receiver, **options)
        super().__init__(made, scenario.synchronised, threads)
        self.errors = ErrorTally(scenario.profile)
        self._link = _Link(scenario, made, keeps_samples=on_samples is not None)
        self._frames, self._on_samples, self._position = frames, on_samples, 0

    def summary(self) -> dict[str, Any]:
        blind, scored = super().summary(), self.errors.summary()
        users = [a | b for a, b in zip(blind["users"], scored["users"], strict=True)]
        return blind | scored | {"users": users, "decoded_frames": blind["frames"]}

    def _work(self) -> None:
        profile = self.errors.profile
        longest = min(BATCH_FRAMES, BATCH_VALUES // (profile.frame_length * profile.antennas))
        self._run_batches(self._link.run, batches(self._frames, longest))

    def _add(self, outcome: Outcome) -> None:
        super()._add(outcome)
        self.errors.add(outcome.errors)
        for frame, (samples, start) in enumerate(outcome.kept, self.done):
            assert self._on_samples is not None
            self._on_samples(samples, frame, self._position + start)
            self._position += len(samples)


class _Sent(NamedTuple):
    start: int  # in the batch's stream
    bits: np.ndarray
    truth: Truth


class _Link:
    """A worker's copy of the whole link."""

    def __init__(self, scenario: Scenario, receiver: Receiver, keeps_samples: bool) -> None:
        self._scenario, self._receiver, self._keeps_samples = scenario, receiver, keeps_samples
        self._transmitter, self._channel = Transmitter(scenario.profile), scenario.channel()

    def run(self, first: int, end: int) -> Outcome:
        profile, outcome = self._scenario.profile, Outcome()
        errors, received = (
            ErrorTally(profile, self._scenario.scored_estimate),
            ReceiverTally(profile),
        )
        receive = self._synchronised if self._scenario.synchronised else self._aligned
        for sent, result in receive(first, end, outcome):
            if result is not None:
                received.count(result)
            if sent is not None:
                errors.count(sent.bits, sent.truth, result)
            elif result is not None and result.crc_ok is not None:
                errors.wrong_packets += int(result.crc_ok.sum())
        outcome.errors, outcome.received = errors.sums(), received.sums()
        return outcome

    def _send(self, outcome: Outcome | None = None) -> tuple[np.ndarray, Arrival]:
        """The channel's next frame. Its samples are kept in `outcome`, if they are wanted."""
        bits = self._scenario.bits(self._channel.frame)
        arrival = self._channel.propagate(self._transmitter.send(bits))
        if outcome is not None and self._keeps_samples:
            outcome.kept.append((arrival.samples, arrival.start))
        return bits, arrival

    def _aligned(self, first: int, end: int, outcome: Outcome) -> Iterator[tuple[_Sent, Result]]:
        if first != self._channel.frame:
            before = self._transmitter.send(self._scenario.bits(first - 1)) if first else None
            self._channel.restart(first, before)
        for _ in range(first, end):
            bits, arrival = self._send(outcome)
            yield (
                _Sent(0, bits, arrival.truth),
                self._receiver.decode(arrival.samples, arrival.truth),
            )

    def _synchronised(
        self, first: int, end: int, outcome: Outcome
    ) -> Iterator[tuple[_Sent | None, Result | None]]:
        """A missed frame has no result, and a false one was not sent."""
        slack, waiting = self._scenario.profile.ofdm.prefix, deque[_Sent]()
        for found in self._search(first, end, waiting, outcome):
            result = self._receiver.decode(found.samples)
            result.frequency_offset = result.frequency_offset + found.frequency_offset
            while waiting and waiting[0].start < found.start - slack:
                yield waiting.popleft(), None
            is_sent = waiting and waiting[0].start <= found.start + slack
            yield waiting.popleft() if is_sent else None, result
        for sent in waiting:
            yield sent, None

    def _search(
        self, first: int, end: int, waiting: deque[_Sent], outcome: Outcome
    ) -> Iterator[FoundFrame]:
        """Send the batch, adding each frame to `waiting`, and give the frames found in it.

        A new synchroniser also hears the frame before the batch, and the one after it if the last
        has not come out, so that it meets each frame as it would in an unbroken stream.
        """
        profile = self._scenario.profile
        synchroniser, slack, position = Synchroniser(profile), profile.ofdm.prefix, 0
        self._channel.restart(max(first - 1, 0))
        if first:
            before = self._send()[1].samples
            synchroniser.push(before)
            synchroniser.health, position = Health(), len(before)
        earliest = position - slack
        for _ in range(first, end):
            bits, arrival = self._send(outcome)
            waiting.append(_Sent(position + arrival.start, bits, arrival.truth))
            position += len(arrival.samples)
            began = time.thread_time()
            frames = synchroniser.push(arrival.samples)
            outcome.search_seconds += time.thread_time() - began
            yield from (found for found in frames if found.start >= earliest)
        outcome.health, synchroniser.health = synchroniser.health, Health()
        if waiting:
            for found in synchroniser.push(self._send()[1].samples):
                if earliest <= found.start < position - slack:
                    outcome.health.note(found.condition)
                    yield found
