"""Soft decoding of transport blocks: descrambling, rate dematching, HARQ, LDPC and CRCs."""

import numpy as np

from .. import kernels
from ..kernels.memory import empty, zeros
from .crc import CRC24B
from .harq import SoftBits
from .transport_layout import TransportLayout

#: Passes that one decoding always makes, and the most that it makes while they visibly help.
TURBO_PASSES, FINAL_PASSES = (4, 16), (25, 50)
_FRESH, _PASSED = 0, 2
#: Soft bits (see kernels/plain_ldpc.py): of a filler bit, and of a bit in a block that passed.
_FILLER, _CERTAIN = 2000, 4000
#: Soft bits are kept for HARQ in steps of this size, a sixth of a unit of LLR.
_HARQ_STEP = 8


def _or_all(chosen: np.ndarray) -> np.ndarray | slice:
    """A slice needs no copy."""
    return slice(None) if chosen.all() else chosen


class TransportDecoder:
    """A `SoftDecoder`. The LDPC messages last from one decoding to the next."""

    posterior = None

    def __init__(
        self, layout: TransportLayout, rate: float, earlier: SoftBits | None = None
    ) -> None:
        self._layout, self._rate, self._earlier = layout, rate, earlier
        self._segmentation = segmentation = layout.segmentation
        self._size = segmentation.blocks * segmentation.data_bits - layout.crc.length
        self._extensions = layout.matching.extensions
        if earlier:
            self._extensions |= earlier.extensions
        code, words = segmentation.code, len(layout.scramblings)
        blocks, columns = words * segmentation.blocks, layout.columns(self._extensions)
        self._edges = code.edges(self._extensions)
        self._runs, self._run_blocks = layout.runs(columns)

        self.done = np.zeros(words, bool)
        self._states = np.full(blocks, _FRESH, np.uint8)
        self._decisions = zeros((blocks, segmentation.block_bits), np.uint8)
        self._joined: np.ndarray | None = None
        self._received = empty((blocks, columns, code.lifting), np.int16)
        # Only blocks that fail touch these two.
        self._messages = empty((blocks, len(self._edges), code.lifting), np.int16)
        self._from_checks = empty(self._received.shape, np.int16)
        self._llr: np.ndarray | None = None
        self._extrinsic: np.ndarray | None = None
        self._reencoded = np.zeros(blocks, bool)
        if earlier:
            self._states[earlier.passed] = _PASSED
            self._decisions[earlier.passed] = np.unpackbits(
                earlier.packed_bits, axis=1, count=segmentation.block_bits
            )

    @property
    def blocks_ok(self) -> np.ndarray:
        """[code block], bool: its own CRC holds."""
        return self._states == _PASSED

    @property
    def bits(self) -> np.ndarray:
        return self._with_crc()[:, : self._size]

    @property
    def payload(self) -> bytes:
        """The first word's bits, the first of them most significant."""
        return np.packbits(self.bits[0]).tobytes()

    def decode(self, llr: np.ndarray, final: bool = False) -> None:
        if self.done.all():
            return
        self._llr, self._joined = llr.ravel(), None
        self._receive(~self.blocks_ok)
        crc = CRC24B if self._segmentation.blocks > 1 else self._layout.crc
        kernels.ldpc_decode(
            self._edges,
            crc.polynomial,
            *(FINAL_PASSES if final else TURBO_PASSES),
            self._received,
            self._messages,
            self._from_checks,
            self._states,
            self._decisions,
        )
        complete = self.blocks_ok.reshape(len(self.done), -1).all(axis=1)
        if self._segmentation.blocks > 1 and (complete & ~self.done).any():
            # If the whole fails, some code block passed wrongly, and there is no telling which.
            wrong = complete & ~self._layout.crc.holds(self._with_crc())
            self._forget(wrong.repeat(self._segmentation.blocks))
            complete &= ~wrong
        self.done[:] = complete

    def extrinsic(self) -> np.ndarray:
        if self._llr is None:
            return np.zeros(self._layout.shape, np.float32)
        if self._extrinsic is None:
            self._extrinsic = empty(self._layout.shape, np.float32)
        if self._reencoded.all():
            return self._extrinsic
        totals, newly_passed = self._received + self._from_checks, self.blocks_ok & ~self._reencoded
        if newly_passed.any():
            words = self._segmentation.code.encode(self._decisions[newly_passed], totals.shape[1])
            totals[newly_passed] = words * np.int16(-2 * _CERTAIN) + np.int16(_CERTAIN)
        runs = self._runs[~self._reencoded[self._run_blocks]]
        if len(runs):
            kernels.rate_match_extrinsic(
                runs, self._llr, self._layout.scrambling, totals.ravel(), self._extrinsic.ravel()
            )
        self._reencoded |= newly_passed
        return self._extrinsic

    def coded_bits(self) -> np.ndarray:
        return self._layout.encode(self._decisions)

    def sources(self, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._layout.sources(symbols)

    def soft_bits(self) -> SoftBits:
        """What a retransmission's decoder needs: the earlier soft bits and the latest LLRs."""
        passed = self.blocks_ok
        if self._llr is None:
            self._receive(~passed)
        steps = (self._received[~passed] + _HARQ_STEP // 2) // _HARQ_STEP
        return SoftBits(
            self._size,
            self._earlier.rate if self._earlier else self._rate,
            self._segmentation.code.base_graph,
            self._extensions,
            passed,
            np.packbits(self._decisions[_or_all(passed)], axis=1),
            steps.clip(-127, 127).astype(np.int8),
        )

    def _with_crc(self) -> np.ndarray:
        if self._joined is None:
            self._joined = self._segmentation.join(self._decisions)
        return self._joined

    def _receive(self, blocks: np.ndarray) -> None:
        """Renews the soft bits of these code blocks, from the LLRs and from earlier slots."""
        received, earlier, code = self._received, self._earlier, self._segmentation.code
        received[_or_all(blocks)] = 0
        if earlier:
            kept = earlier.values[blocks[~earlier.passed]].astype(np.int16) * _HARQ_STEP
            received[blocks & ~earlier.passed, : kept.shape[1]] = kept
        fillers = slice(self._segmentation.block_bits, code.information_columns * code.lifting)
        received.reshape(len(received), -1)[:, fillers] = _FILLER
        runs = self._runs[blocks[self._run_blocks]]
        if self._llr is not None and len(runs):
            kernels.rate_dematch(runs, self._llr, self._layout.scrambling, received.ravel())

    def _forget(self, blocks: np.ndarray) -> None:
        if blocks.any():
            self._states[blocks], self._reencoded[blocks] = _FRESH, False
            self._from_checks[blocks] = 0
            self._receive(blocks)
