"""LDPC rate matching with a full circular buffer (3GPP TS 38.212, 5.4.2).

The standard's interleaver gives each bit of a symbol one stretch of the selected bits. So the
planes [bit, symbol] of a code block are its selected bits in order, and rate matching is a short
list of runs to copy.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .ldpc import PUNCTURED_COLUMNS
from .segmentation import Segmentation

#: Table 5.4.2.1-2: where each redundancy version starts in the buffer, in columns.
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}


def select_bits(
    buffer: range, fillers: range, start: int, planes: int, symbols: int
) -> list[tuple[int, int, int, int]]:
    """Runs (plane, symbol, bit, length) that go around `buffer` from `start`, past `fillers`."""
    runs, at = [], start
    for plane in range(planes):
        symbol = 0
        while symbol < symbols:
            at = fillers.stop if at in fillers else at
            if at == buffer.stop:
                at = buffer.start
                continue
            length = min(
                (fillers.start if at < fillers.start else buffer.stop) - at, symbols - symbol
            )
            runs.append((plane, symbol, at, length))
            symbol, at = symbol + length, at + length
    return runs


@dataclass(frozen=True, eq=False)
class RateMatching:
    """Run i takes lengths[i] bits from bits[i] on of code block blocks[i] into plane planes[i]."""

    blocks: np.ndarray
    bits: np.ndarray
    planes: np.ndarray
    symbols: np.ndarray  # where it begins in its plane
    lengths: np.ndarray
    #: The extension parity columns that are sent, wholly or in part.
    extensions: frozenset[int]


@lru_cache(maxsize=256)
def rate_matching(
    segmentation: Segmentation, planes: int, symbols: int, layers: int, rv: int
) -> RateMatching:
    """Shares `symbols` among the code blocks in whole elements of `layers` symbols."""
    code, lifting = segmentation.code, segmentation.code.lifting
    buffer = range(PUNCTURED_COLUMNS * lifting, code.columns * lifting)
    fillers = range(segmentation.block_bits, code.information_columns * lifting)
    start = buffer[_STARTS[code.base_graph][rv] * lifting]
    elements, longer = divmod(symbols // layers, segmentation.blocks)
    shorter = segmentation.blocks - longer
    parts, extensions = [], set[int]()
    for first, count, share in (
        (0, shorter, elements * layers),
        (shorter, longer, (elements + 1) * layers),
    ):
        if not (count and share):
            continue
        runs = select_bits(buffer, fillers, start, planes, share)
        for _, _, bit, length in runs:
            extensions.update(range(bit // lifting, (bit + length - 1) // lifting + 1))
        plane, symbol, bits, lengths = np.tile(np.array(runs).T, count)
        block = np.arange(count).repeat(len(runs))
        symbol += first * elements * layers + block * share
        parts.append([first + block, bits, plane, symbol, lengths])
    extensions -= set(range(code.core_columns))
    blocks, bits, plane, symbol, lengths = np.concatenate(parts, axis=1)
    return RateMatching(blocks, bits, plane, symbol, lengths, frozenset(extensions))
