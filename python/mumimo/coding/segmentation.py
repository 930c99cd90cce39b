"""Code block segmentation (3GPP TS 38.212, 5.2.2)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..kernels.memory import empty
from .crc import CRC24B
from .ldpc import LIFTING_SETS, MAX_BLOCK_BITS, LdpcCode


@dataclass(frozen=True)
class Segmentation:
    """Bits cut into `blocks` equal code blocks, each with a CRC of its own if there are several."""

    blocks: int  # C
    block_bits: int  # K': with that CRC, and without filler bits
    code: LdpcCode

    @property
    def data_bits(self) -> int:
        """Of a code block, without its own CRC."""
        return self.block_bits - CRC24B.length * (self.blocks > 1)

    def split(self, bits: np.ndarray) -> np.ndarray:
        """[word, bit] to [word * block, block bit]."""
        pieces = bits.reshape(-1, self.data_bits)
        return CRC24B.attach(pieces) if self.blocks > 1 else pieces

    def join(self, blocks: np.ndarray) -> np.ndarray:
        """The inverse of `split`, as a new array."""
        joined = empty((len(blocks), self.data_bits), np.uint8)
        joined[:] = blocks[:, : self.data_bits]
        return joined.reshape(-1, self.blocks * self.data_bits)


@lru_cache(maxsize=256)
def segment(bits: int, base_graph: int) -> Segmentation:
    """For `bits` (B) that include the transport block's CRC, and that divide evenly."""
    most = MAX_BLOCK_BITS[base_graph]
    blocks = 1 if bits <= most else math.ceil(bits / (most - CRC24B.length))
    block_bits = bits // blocks + CRC24B.length * (blocks > 1)
    columns = 22 if base_graph == 1 else 10 if bits > 640 else 9 if bits > 560 else 8
    if base_graph == 2 and bits <= 192:
        columns = 6
    lifting = min(size for size in LIFTING_SETS if columns * size >= block_bits)
    return Segmentation(blocks, block_bits, LdpcCode(base_graph, lifting))
