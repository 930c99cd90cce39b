"""Soft decoding of interleaved words, convolutional or uncoded."""

from collections.abc import Callable

import numpy as np

from .. import kernels
from ..kernels.memory import empty, zeros
from .convolutional import Code
from .soft_decoding import certain

#: Whether the information bits of the word with this index pass their CRC.
Check = Callable[[int, np.ndarray], bool]


class InterleavedDecoder:
    """A `SoftDecoder` for LLRs of `shape`, among which coded bit i of word n is at slots[n, i]."""

    def __init__(
        self, code: Code, slots: np.ndarray, shape: tuple[int, int, int], check: Check | None
    ) -> None:
        self._code, self._slots, self._check = code, slots, check
        self.done = np.zeros(len(slots), bool)
        self.posterior = np.zeros((len(slots), code.information_bits(slots.shape[1])), np.float32)
        self.bits = np.zeros(self.posterior.shape, np.uint8)
        self._extrinsic = zeros(shape, np.float32)
        self._reencoded = self.done.copy()

    def decode(self, llr: np.ndarray, final: bool = False) -> None:
        words = np.flatnonzero(~self.done)
        if not len(words):
            return
        slots = self._slots[words]
        if self._code.kind == "none":
            posterior = llr.take(slots)
        else:
            posterior = empty((len(words), self.bits.shape[1]), np.float32)
            extrinsic = self._extrinsic.ravel()
            kernels.bcjr(*self._code.masks, slots.T.copy(), llr.ravel(), extrinsic, posterior)
        self.posterior = self.posterior.copy()
        self.posterior[words] = posterior
        self.bits = (self.posterior > 0).view(np.uint8)
        if self._check:
            self.done[words] = [self._check(word, self.bits[word]) for word in words.tolist()]

    def extrinsic(self) -> np.ndarray:
        words = np.flatnonzero(self.done & ~self._reencoded)
        if len(words):
            self._extrinsic.put(self._slots[words], certain(self._code.encode(self.bits[words])))
            self._reencoded[words] = True
        return self._extrinsic
