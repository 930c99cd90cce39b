"""The LDPC codes of 3GPP TS 38.212, 5.3.2."""

from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from .. import kernels
from ..kernels.memory import empty

#: Table 5.3.2-1: each lifting size, and the set that it belongs to.
LIFTING_SETS = {
    base << power: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if base << power <= 384
}
MAX_BLOCK_BITS = {1: 8448, 2: 3840}
#: The first two columns are never sent.
PUNCTURED_COLUMNS = 2
#: The first four rows have parity columns in common. Each later row has one of its own.
CORE_ROWS = 4


@dataclass(frozen=True)
class LdpcCode:
    """A code word is [column, lifting]: information, then core parity, then extension parity."""

    base_graph: int
    lifting: int

    @property
    def information_columns(self) -> int:
        return 22 if self.base_graph == 1 else 10

    @property
    def core_columns(self) -> int:
        return self.information_columns + CORE_ROWS

    @property
    def columns(self) -> int:
        return 68 if self.base_graph == 1 else 52

    def edges(self, extensions: frozenset[int]) -> np.ndarray:
        """[edge, (row, column, shift)] of the core rows, and of those with these parity columns.

        A row whose own parity bits were not sent says nothing, and is best left out. Core rows with
        one punctured column come first, so that one pass of layered decoding can fill in both.
        """
        return _edges(self, extensions)

    def encode(self, information: np.ndarray, columns: int) -> np.ndarray:
        """[block, bit], which zeros fill up, to the first `columns` of [block, column, lifting]."""
        words = empty((len(information), columns * self.lifting), np.uint8)
        words[:, : information.shape[1]], words[:, information.shape[1] :] = information, 0
        words = words.reshape(len(words), columns, self.lifting)
        kernels.ldpc_encode(_encoding_steps(self, columns), words)
        return words


@cache
def _table(base_graph: int) -> np.ndarray:
    return np.loadtxt(Path(__file__).with_name(f"base_graph_{base_graph}.txt"), np.int32)


@lru_cache(maxsize=256)
def _edges(code: LdpcCode, extensions: frozenset[int]) -> np.ndarray:
    edges = _table(code.base_graph)[:, [0, 1, 2 + LIFTING_SETS[code.lifting]]]
    edges[:, 2] %= code.lifting
    wanted = np.arange(code.columns) < CORE_ROWS
    wanted[[column - code.information_columns for column in extensions]] = True
    punctured = np.bincount(edges[:, 0], edges[:, 1] < PUNCTURED_COLUMNS)
    punctured[CORE_ROWS:] = PUNCTURED_COLUMNS
    edges = edges[wanted[edges[:, 0]]]
    return edges[np.argsort(punctured[edges[:, 0]], kind="stable")]


@lru_cache(maxsize=256)
def _encoding_steps(code: LdpcCode, columns: int) -> np.ndarray:
    """Rows that each have one unknown column, on their last edge.

    The first is the sum of the core rows, in which every parity edge but one cancels. It takes
    the place of the last core row.
    """
    edges = code.edges(frozenset(range(code.core_columns, columns)))
    edges = edges[np.argsort(edges[:, 0], kind="stable")]
    terms, counts = np.unique(edges[edges[:, 0] < CORE_ROWS, 1:], axis=0, return_counts=True)
    summed = np.insert(terms[counts % 2 == 1], 0, CORE_ROWS - 1, axis=1)
    return np.concatenate([summed, edges[edges[:, 0] != CORE_ROWS - 1]])
