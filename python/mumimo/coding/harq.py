"""What is kept of a transport block that failed, to be combined with its retransmission."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np


class _Format(Protocol):
    @property
    def size(self) -> int: ...

    @property
    def base_graph(self) -> int: ...


@dataclass(frozen=True, eq=False)
class SoftBits:
    """The sum of the transmissions so far, a byte for each bit of the code blocks that failed."""

    size: int  # of the transport block, in bits
    rate: float  # of the first transmission
    base_graph: int
    extensions: frozenset[int]  # the extension parity columns that were sent
    passed: np.ndarray  # [code block], bool
    packed_bits: np.ndarray  # [code block that passed, byte]
    values: np.ndarray  # [code block that failed, column, lifting], int8

    @property
    def nbytes(self) -> int:
        return self.passed.nbytes + self.packed_bits.nbytes + self.values.nbytes

    def fits(self, transport_format: _Format) -> bool:
        """Whether a block of that format can be a retransmission of this one."""
        return (self.size, self.base_graph) == (transport_format.size, transport_format.base_graph)


class HarqBuffers:
    """Soft bits under keys such as (RNTI, process). Beyond `max_bytes`, the oldest are dropped."""

    #: Charged for each entry beside its arrays, so that many small ones are bounded too.
    _OVERHEAD = 2048

    def __init__(self, max_bytes: int = 256 << 20) -> None:
        self.max_bytes, self.nbytes, self.evicted = max_bytes, 0, 0
        self._kept: dict[Hashable, SoftBits] = {}

    def __len__(self) -> int:
        return len(self._kept)

    def keep(self, key: Hashable, soft_bits: SoftBits) -> None:
        self.take(key)
        self._kept[key] = soft_bits
        self.nbytes += soft_bits.nbytes + self._OVERHEAD
        while self._kept and self.nbytes > self.max_bytes:
            self.take(next(iter(self._kept)))
            self.evicted += 1

    def take(self, key: Hashable) -> SoftBits | None:
        """Removes and returns what is kept under `key`."""
        soft_bits = self._kept.pop(key, None)
        if soft_bits is not None:
            self.nbytes -= soft_bits.nbytes + self._OVERHEAD
        return soft_bits
