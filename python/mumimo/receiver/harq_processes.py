"""Soft bits on their way from one slot to a later one, while slots are decoded side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .. import limits
from ..coding.harq import HarqBuffers, SoftBits
from ..errors import log
from ..link.nr.grants import Grant
from .slot_result import SlotResult


@dataclass
class Reservation:
    """A process's place in the buffers. It is charged in advance, at the most that it may need, so
    that what is evicted never depends on which worker finished first."""

    nbytes: int
    soft_bits: SoftBits | None  # the earlier ones, until `settled`
    settled: bool = False


class HarqProcesses:
    """Call `begin` for each slot in order, and `end` with its result whenever that comes."""

    def __init__(self, max_bytes: int = limits.HARQ_BYTES) -> None:
        self._buffers: Any = HarqBuffers(max_bytes)
        #: Retransmissions for which nothing was kept, or soft bits of another size.
        self.uncombined = 0

    def begin(
        self, grants: Sequence[Grant], wait: Callable[[], object] | None = None
    ) -> list[Reservation]:
        """Each has the soft bits that its grant combines with. `wait` is called for as long as
        those are still with a worker, and must bring the slots under way nearer to their `end`."""
        earlier = [self._earlier(grant, wait) for grant in grants]
        reservations = []
        for grant, soft_bits in zip(grants, earlier, strict=True):
            segmentation = grant.transport.segmentation
            most = segmentation.blocks * (68 * segmentation.code.lifting + 1)
            reservations.append(Reservation(most, soft_bits))
            self._buffers.keep(grant.harq_key, reservations[-1])
        return reservations

    @staticmethod
    def end(reservations: Sequence[Reservation], result: SlotResult | None) -> None:
        """A slot that was lost, or a grant that was silent, leaves the earlier soft bits."""
        for index, reservation in enumerate(reservations):
            if result is not None and (block := result.blocks[index]).soft_bits is not None:
                reservation.soft_bits, block.soft_bits = block.soft_bits, None
            reservation.settled = True

    def _earlier(self, grant: Grant, wait: Callable[[], object] | None) -> SoftBits | None:
        kept = self._buffers.take(grant.harq_key)
        if grant.new_data:
            return None
        while kept is not None and not kept.settled and wait is not None:
            wait()
        if kept is not None and (kept.soft_bits is None or kept.soft_bits.fits(grant.transport)):
            return kept.soft_bits
        if not self.uncombined:
            log.warning(
                "rnti %d repeats a block of HARQ process %d, but %s; it is decoded alone",
                *grant.harq_key,
                "no earlier one is kept" if kept is None else "with another size (see tb_bytes)",
            )
        self.uncombined += 1
        return None
