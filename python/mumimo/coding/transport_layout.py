"""Where each coded bit of some transport blocks lies, among the code words and among the LLRs."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .crc import Crc
from .gold import gold_sequence
from .rate_matching import RateMatching
from .segmentation import Segmentation


def label_planes(bits_per_symbol: int) -> np.ndarray:
    """For each bit of a symbol of TS 38.211 5.1, the `Constellation` label that is its complement.

    The standard gives its bits to I and Q in turn; `Constellation` has those of I first.
    """
    bit = np.arange(bits_per_symbol)
    return bit % 2 * (bits_per_symbol // 2) + bit // 2


@dataclass(frozen=True)
class TransportLayout:
    """Transport blocks of one format, one for each of `scramblings` (c_init)."""

    crc: Crc
    segmentation: Segmentation
    matching: RateMatching
    bits_per_symbol: int
    symbols: int
    scramblings: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, int, int]:
        """[label bit, word, symbol]"""
        return self.bits_per_symbol, len(self.scramblings), self.symbols

    @property
    def scrambling(self) -> np.ndarray:
        """The scrambling bit beside each LLR, flat."""
        return _scrambling(self.scramblings, self.bits_per_symbol, self.symbols)

    def columns(self, extensions: frozenset[int]) -> int:
        """How many columns of a code word hold the core and these extension columns."""
        return max(extensions, default=self.segmentation.code.core_columns - 1) + 1

    def runs(self, columns: int) -> tuple[np.ndarray, np.ndarray]:
        """Runs [run, (first LLR, first coded bit, length)], and the code block of each.

        Coded bits are counted through [word * code block, `columns`, lifting].
        """
        return _runs(self, columns)

    def labels(self, bits: np.ndarray) -> np.ndarray:
        """Transport blocks [word, bit] to the labels [label bit, word, symbol] that send them."""
        columns = self.columns(self.matching.extensions)
        coded = self.encode(self.segmentation.split(self.crc.attach(bits)))
        labels = np.empty(self.scrambling.shape, np.uint8)
        for sent, first, length in self.runs(columns)[0].tolist():
            labels[sent : sent + length] = coded[first : first + length]
        labels ^= self.scrambling
        labels ^= 1
        return labels.reshape(self.shape)

    def encode(self, blocks: np.ndarray) -> np.ndarray:
        """Code blocks [block, bit] to the columns of their code words that are sent, flat."""
        return self.segmentation.code.encode(blocks, self.columns(self.matching.extensions)).ravel()

    def sources(self, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `SoftDecoder.sources`, for what `encode` gives."""
        planes, words, length = self.shape
        sent = np.add.outer(np.arange(planes) * words * length, symbols)
        runs = self.runs(self.columns(self.matching.extensions))[0]
        runs = runs[np.argsort(runs[:, 0])]
        run = np.searchsorted(runs[:, 0], sent, side="right") - 1
        return (sent + (runs[:, 1] - runs[:, 0])[run]).astype(np.int32), self.scrambling[sent] ^ 1


@lru_cache(maxsize=128)
def _scrambling(scramblings: tuple[int, ...], planes: int, symbols: int) -> np.ndarray:
    bits = np.empty((planes, len(scramblings), symbols), np.uint8)
    for word, c_init in enumerate(scramblings):
        sequence = gold_sequence(c_init, symbols * planes)
        bits[label_planes(planes), word] = sequence.reshape(symbols, planes).T
    return bits.ravel()


@lru_cache(maxsize=256)
def _runs(layout: TransportLayout, columns: int) -> tuple[np.ndarray, np.ndarray]:
    matching, (planes, words, symbols) = layout.matching, layout.shape
    word = np.arange(words)[:, None]
    blocks = word * layout.segmentation.blocks + matching.blocks
    runs = np.empty((*blocks.shape, 3), np.int32)
    runs[..., 0] = (
        label_planes(planes)[matching.planes] * words + word
    ) * symbols + matching.symbols
    runs[..., 1] = blocks * columns * layout.segmentation.code.lifting + matching.bits
    runs[..., 2] = matching.lengths
    return runs.reshape(-1, 3), blocks.ravel()
