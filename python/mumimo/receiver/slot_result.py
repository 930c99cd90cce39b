"""What a receiver says about one NR slot."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..coding.harq import SoftBits
from ..link.nr.grants import Grant

_MEASURED = ("sinr_db", "evm_db", "power_db", "frequency_offset", "delay")


@dataclass
class TransportBlock:
    """What became of one grant. A figure that was not measured is None."""

    grant: Grant
    #: "decoded"; "failed"; "silent" if nobody used the grant; or "missed" if its slot was not seen.
    status: str
    #: The block, first bit most significant: a best guess if it failed, and empty if not sent.
    payload: bytes = b""
    iterations: int = 0
    sinr_db: float | None = None  # after detection, the mean over its layers
    evm_db: float | None = None
    power_db: float | None = None  # of a layer at an antenna, on the scale of the grid
    frequency_offset: float | None = None  # in subcarriers
    delay: float | None = None  # in seconds, from the slot's start
    #: A retransmission of a block that had been decoded already.
    repeat: bool = False
    #: Only if details were asked for: the detector's estimates [symbol], and the channel's
    #: [layer, antenna, symbol, subcarrier] on the grant's own elements.
    symbols: np.ndarray | None = field(default=None, repr=False)
    response: np.ndarray | None = field(default=None, repr=False)
    #: For a retransmission to combine with. The receiver takes them out again.
    soft_bits: SoftBits | None = field(default=None, repr=False)

    @property
    def crc_ok(self) -> bool:
        return self.status == "decoded"

    @property
    def present(self) -> bool:
        return self.status in ("decoded", "failed")

    @property
    def is_new(self) -> bool:
        """Decoded, and for the first time."""
        return self.crc_ok and not self.repeat

    def metadata(self) -> dict[str, Any]:
        """Everything but the payload, as plain values."""
        grant = self.grant
        return {
            "rnti": grant.rnti,
            "crc_ok": self.crc_ok,
            "silent": self.status == "silent",
            "status": self.status,
            "harq_process": grant.harq_process,
            "rv": grant.rv,
            "new_data": grant.new_data,
            "repeat": self.repeat,
            "tb_bytes": grant.transport.size // 8,
            "iterations": self.iterations,
            **{name: getattr(self, name) for name in _MEASURED},
        }


@dataclass
class SlotResult:
    """`blocks` has one for each grant. The arrays have a row for each layer, as `Result` has one
    for each user."""

    slot: int
    number: int  # within the radio frame
    blocks: list[TransportBlock]
    start: int | None = None  # the slot's first sample, where there are samples
    noise_variance: np.ndarray | None = None  # [antenna]
    iterations: int = 0  # the most that any group of overlapping grants took
    bad_samples: int = 0  # NaN or infinite, and taken as zero
    cpu_seconds: float = 0.0

    @classmethod
    def missed(cls, slot: int, number: int, grants: tuple[Grant, ...]) -> "SlotResult":
        return cls(slot, number, [TransportBlock(grant, "missed") for grant in grants])

    def metadata(self, block: TransportBlock) -> dict[str, Any]:
        """For a line of --packets-out, and for a PDU."""
        where = {"slot": self.slot, "slot_number": self.number, "start": self.start}
        return where | block.metadata()

    @property
    def is_missed(self) -> bool:
        return bool(self.blocks) and self.blocks[0].status == "missed"

    @property
    def packets(self) -> list[bytes | None]:
        """[grant]: None where the CRC failed."""
        return [block.payload if block.crc_ok else None for block in self.blocks]

    @property
    def crc_ok(self) -> np.ndarray:
        """[layer]"""
        return np.array([b.crc_ok for b in self.blocks for _ in range(b.grant.layers)], bool)

    @property
    def bits(self) -> np.ndarray:
        """[layer, bit]: each block starts the row of its first layer, and the rest is zero."""
        grants = [block.grant for block in self.blocks]
        largest = max((grant.transport.size for grant in grants), default=0)
        packed, row = np.zeros((sum(grant.layers for grant in grants), largest // 8), np.uint8), 0
        for block in self.blocks:
            packed[row, : len(block.payload)] = np.frombuffer(block.payload, np.uint8)
            row += block.grant.layers
        return np.unpackbits(packed, axis=1)
