"""The 5G NR receiver as a block."""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from .. import limits
from ..capture.transport_blocks import PCAP_HEADER, pcap_records
from ..errors import InputError, check_count, log
from ..files import PathLike, check_outputs
from ..frontend.slot_finder import AlignedSlots, FoundSlot, SlotFinder
from ..link.nr.grant_files import read_grants
from ..link.nr.grant_tables import parse_grant
from ..link.nr.schedule import Schedule
from ..link.profile_files import ProfileLike
from ..receiver.harq_processes import HarqProcesses, Reservation
from ..receiver.slot_receiver import SlotJob, SlotReceiver
from ..receiver.slot_result import SlotResult
from ..study.slot_tally import SlotTally
from . import nr_reports, ports
from .base import Block
from .pacing import Pacer
from .parallel import ParallelBlock

#: The monitor's error rates and throughput are over this many of the latest slots.
WINDOW = 40
#: After a pause of this many seconds, the finder works with the samples that it has.
_PAUSE = 0.25


class nr_receiver(ParallelBlock, Block):
    """Vectors of the antennas' samples to the transport blocks of NR slots, with HARQ.

    Grants may come on the message port `grants`, before their slot has ended. The first replaces
    the profile's standing ones. A bad grant is logged and counted in `refused_grants`, and costs
    nothing else. `packets` gives a PDU for each grant that was used, and `report` a dictionary for
    each slot.

    Args:
        profile: The cell.
        receiver: `ep-joint` or `lmmse`.
        grants: A grants file, instead of the profile's standing grants.
        aligned: The stream starts with slot 0 and has no frequency offset, so do not search.
        outputs: "none"; "bits", of the standing grants; or "monitor", which adds symbols, each
            standing grant's block error rate, the throughput in Mbit/s, and the iterations.
        pcap: A file for the blocks that pass their CRC, for Wireshark.
        on_frame: Called in this process with each `SlotResult` and its first sample.
        threads: The number of worker processes; 0 is one for each core.
        real_time: Never hold the source back, as for `turbo_receiver`.
        max_delay: In real time, the seconds that a slot may wait for a worker.
        min_iterations: In real time, the lowest cap on iterations.
        options: Those of `Receiver`.
    """

    def __init__(
        self,
        profile: ProfileLike,
        receiver: str = "ep-joint",
        *,
        grants: PathLike | None = None,
        aligned: bool = False,
        outputs: str = "none",
        pcap: PathLike | None = None,
        on_frame: Callable[[SlotResult, int], None] | None = None,
        threads: int = 0,
        real_time: bool = False,
        max_delay: float = 0.05,
        min_iterations: int = 2,
        **options: Any,
    ) -> None:
        self._receiver, self._options = SlotReceiver(profile, receiver, **options), options
        self._receiver.require_blind()
        self._profile = profile = self._receiver.profile
        carrier = profile.carrier
        self._schedule = (
            read_grants(grants, profile) if grants else Schedule(carrier, profile.grants)
        )
        self._has_own_grants, self.refused_grants = bool(grants), 0
        self._slots = (AlignedSlots if aligned else SlotFinder)(profile, self._schedule)
        self._found: deque[FoundSlot] = deque()
        self._harq, self._on_frame, self._peeked = HarqProcesses(), on_frame, 0
        self._read_at = 0.0
        self._outputs = nr_reports.output_ports(profile, outputs)
        pacer: Pacer[Any] = Pacer(1 / profile.slot_rate, max_delay, min_iterations)
        check_outputs([pcap or None], [grants])
        self._pcap = Path(pcap) if pcap else None
        self.reset()
        super().__init__("nr_receiver", [ports.received(profile)], self._outputs)  # type: ignore[arg-type]
        for name in ("report", "packets"):
            self.message_port_register_out(pmt.intern(name))
        self.message_port_register_in(pmt.intern("grants"))
        self.set_msg_handler(pmt.intern("grants"), self.handle_grants)
        self.iterations = self._receiver.iterations
        self.widen_calls(profile.frame_length)
        self._rate = self.relative_rate_i(), self.relative_rate_d()
        self.use_workers(
            nr_reports.SlotReporter(self._receiver, len(self._outputs)),
            threads,
            pacer if real_time else None,
        )
        if self._pcap:
            self._pcap.write_bytes(PCAP_HEADER)

    def set_receiver(self, name: str) -> None:
        """Takes effect from the next slot."""
        receiver = SlotReceiver(self._profile, name, **self._options)
        receiver.require_blind()
        self._receiver, self.iterations = receiver, receiver.iterations
        self.pool.function = nr_reports.SlotReporter(receiver, len(self._outputs))

    def reset(self) -> None:
        """Start the counts of `summary` afresh."""
        self._tally = SlotTally(self._profile)
        self._latest: deque[list[tuple[int, int, int]]] = deque(maxlen=WINDOW)

    def summary(self) -> dict[str, Any]:
        """The figures that `mumimo decode --json` gives."""
        return self._tally.summary() | {"refused_grants": self.refused_grants}

    def handle_grants(self, message: Any) -> None:
        def add_all(table: Any) -> None:
            for grant in nr_reports.parsed(table):
                self._refusing(self._add_grant, grant)

        def add_message(message: Any) -> None:
            for table in nr_reports.grant_tables(message):
                self._refusing(add_all, table)

        self.guarded(lambda: self._refusing(add_message, message))

    def _refusing(self, action: Callable[[Any], None], argument: Any) -> None:
        try:
            action(argument)
        except InputError as error:
            self.refused_grants += 1
            log.warning("nr_receiver: a grant was refused: %s", error)

    def _add_grant(self, table: Any) -> None:
        slot, grant = parse_grant(table, self._profile.carrier)
        if slot is not None and slot < self._slots.slot:
            raise InputError(f"slot {slot} has passed, and the next is {self._slots.slot}")
        schedule = self._schedule if self._has_own_grants else Schedule(self._profile.carrier)
        check_count(
            "the slots that wait for their samples", len(schedule.slots), 0, limits.WAITING_SLOTS
        )
        schedule.add(grant, slot)
        self._schedule = self._slots.schedule = schedule
        self._has_own_grants = True

    def start(self) -> bool:
        # The low rate has got us a large input buffer. A sink that kept it would not be called
        # for less than that much input.
        self.set_relative_rate(1, 1)
        return super().start()

    def stop(self) -> bool:
        self.set_relative_rate(*self._rate)
        return super().stop()

    def needs(self) -> list[int]:
        return [1]

    def take(self, inputs: list[np.ndarray]) -> bool:
        # The scheduler does not say that its input has ended, and ends a block that has consumed it
        # all. So the last item is read, but stays unconsumed until every slot is out.
        fresh = inputs[0][self._peeked :]
        if not self._found:
            self._read(fresh) if len(fresh) else self._idle()
        took = bool(self._found or len(fresh))
        while self._found and not self._is_full():
            self._begin(self._found.popleft())
        self._schedule.forget(self._slots.earliest_slot)
        return took

    def _read(self, fresh: np.ndarray) -> None:
        self._found.extend(self._slots.push(fresh.copy()))
        self.consume(0, self._peeked + len(fresh) - 1)
        self._peeked, self._read_at = 1, time.monotonic()

    def _idle(self) -> None:
        if self._slots.is_holding_back:
            if time.monotonic() < self._read_at + _PAUSE:
                time.sleep(0 if self._frames else 0.001)
                return
            self._found.extend(self._slots.finish())
        if not (self._found or self._frames):
            self.consume(0, self._peeked)
            self._peeked = 0

    def _begin(self, found: FoundSlot) -> None:
        reservations = self._harq.begin(found.grants, self._advance)
        earlier = tuple(reservation.soft_bits for reservation in reservations)
        details = ("symbols",) if len(self._outputs) > 1 else ()
        where = found.start, found.frequency_offset
        job = SlotJob(found.slot, found.number, found.grants, earlier, *where, details=details)
        listeners = map(self.has_listeners, ("report", "packets"))
        self.submit((job, found.samples, *listeners), (job, reservations))

    def deliver(
        self, outcome: nr_reports.Delivery | None, note: tuple[SlotJob, list[Reservation]]
    ) -> None:
        job, reservations = note
        result = outcome.result if outcome else SlotResult.missed(job.slot, job.number, job.grants)
        self._harq.end(reservations, result)
        self._tally.count(result)
        if outcome is not None:
            self._publish(outcome)
        if not self._outputs:
            return
        if outcome is None:
            items = [np.zeros((port.items, port.width), port.dtype) for port in self._outputs[:2]]
            tag = nr_reports.frame_tag(job, dropped=True)
        else:
            items, tag = outcome.items, pmt.deserialize_str(outcome.tag)
        for port, values in enumerate(items + (self._monitors(result) if job.details else [])):
            self.emit(port, values, None if port else {ports.FRAME_TAG: tag})

    def _publish(self, outcome: nr_reports.Delivery) -> None:
        if self._on_frame is not None:
            self._on_frame(outcome.result, outcome.result.start or 0)
        if self._pcap:
            with self._pcap.open("ab") as file:
                file.write(pcap_records(self._profile, outcome.result))
        if outcome.report is not None:
            counts = ("refused_grants", "capped_frames", "dropped_frames", "crashed_frames")
            load = ports.to_pmt({name: getattr(self, name) for name in counts})
            report = pmt.dict_update(pmt.deserialize_str(outcome.report), load)
            self.message_port_pub(pmt.intern("report"), report)
        for packet in outcome.packets:
            self.message_port_pub(pmt.intern("packets"), pmt.deserialize_str(packet))

    def _monitors(self, result: SlotResult) -> list[np.ndarray]:
        """Each standing grant's block error rate, the throughput, and the iterations."""
        blocks = nr_reports.standing_blocks(self._profile, result)
        seen = [None if result.is_missed else block for block in blocks]
        self._latest.append(
            [(1, not b.crc_ok, len(b.payload) * b.is_new) if b else (0, 0, 0) for b in seen]
        )
        granted, lost, delivered = np.sum(list(self._latest), axis=0).T
        throughput = 8e-6 * delivered.sum() * self._profile.slot_rate / len(self._latest)
        return [
            np.atleast_2d(row) for row in (lost / granted.clip(1), throughput, result.iterations)
        ]

    def restart(self) -> None:
        super().restart()
        if self._read_at and not isinstance(self._slots, SlotFinder):
            log.warning("nr_receiver: the flowgraph was stopped or locked; searching for the slots")
            self._slots = SlotFinder(self._profile, self._schedule)
        self._peeked = 0
