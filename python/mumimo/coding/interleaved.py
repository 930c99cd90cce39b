"""Interleaved words, convolutional or uncoded, and their soft decoding."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import kernels
from ..kernels.memory import empty, zeros
from .convolutional import Code
from .soft_decoding import certain, take_symbols

#: Whether the words with these indices pass their CRCs, from their information bits [word, bit].
Check = Callable[[list[int], np.ndarray], list[bool]]
#: Below this mean size of its LLRs, a word of a rate-1/2 code all but never comes out whole.
_PROMISING_LLR = 3.0


@dataclass(frozen=True, eq=False)
class Interleaving:
    """Sent bit j of word n is its coded bit order[n, j]."""

    order: np.ndarray
    bits_per_symbol: int

    @cached_property
    def sources(self) -> np.ndarray:
        """[label bit, word, symbol]: the coded bit that is sent there."""
        by_symbol = self.order.reshape(len(self.order), -1, self.bits_per_symbol)
        return np.ascontiguousarray(by_symbol.transpose(2, 0, 1))

    @cached_property
    def slots(self) -> np.ndarray:
        """[word, coded bit]: its flat index in [label bit, word, symbol]."""
        slots, words = np.empty(self.order.shape, np.int32), np.arange(len(self.order))
        slots[words[:, None], self.sources] = np.arange(slots.size).reshape(self.sources.shape)
        return slots

    @cached_property
    def slots_by_bit(self) -> np.ndarray:
        return self.slots.T.copy()


class InterleavedDecoder:
    """A `SoftDecoder`. With a CRC to `check`, it tries the Viterbi algorithm before the BCJR."""

    def __init__(self, code: Code, interleaving: Interleaving, check: Check | None) -> None:
        self._code, self._interleaving, self._check = code, interleaving, check
        words, coded_bits = interleaving.order.shape
        self.done = np.zeros(words, bool)
        self.bits = np.zeros((words, code.information_bits(coded_bits)), np.uint8)
        self._reencoded = self.done.copy()
        self._soft_words: list[int] = []
        self._soft_llr = np.zeros(0, np.float32)

    @property
    def posterior(self) -> np.ndarray:
        if len(self._soft_words) == len(self.done):
            return self._soft_llr
        posterior = certain(self.bits)
        posterior[~self.done] = 0
        if self._soft_words:
            posterior[self._soft_words] = self._soft_llr
        return posterior

    def decode(self, llr: np.ndarray, final: bool = False) -> None:
        if not (words := self._unfinished()):
            return
        self.bits = self.bits.copy()
        if self._check and self._code.kind == "rsc":
            sample = np.abs(llr[..., :: 1 + llr.shape[2] // 64])
            sizes = (sample.sum(axis=(0, 2)) / sample[:, 0].size).tolist()
            self._decide([word for word in words if sizes[word] > _PROMISING_LLR], llr)
        self._soft_words = self._unfinished()
        if self._soft_words:
            self._soft_llr = self._soft_decode(self._soft_words, llr)
            self._accept(self._soft_words, self._soft_llr > 0)

    def extrinsic(self) -> np.ndarray:
        for word in np.flatnonzero(self.done & ~self._reencoded):
            coded = self._code.encode(self.bits[word : word + 1])
            self._extrinsic[:, word] = certain(coded.take(self._interleaving.sources[:, word]))
            self._reencoded[word] = True
        return self._extrinsic

    def coded_bits(self) -> np.ndarray:
        return self._code.encode(self.bits).ravel()

    def sources(self, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sources, length = self._interleaving.sources, self._interleaving.order.shape[1]
        places = take_symbols(sources, symbols) + symbols // sources.shape[2] * length
        return places.astype(np.int32), np.zeros(places.shape, np.uint8)

    @cached_property
    def _extrinsic(self) -> np.ndarray:
        return zeros(self._interleaving.sources.shape, np.float32)

    def _unfinished(self) -> list[int]:
        return [word for word, done in enumerate(self.done.tolist()) if not done]

    def _decide(self, words: list[int], llr: np.ndarray) -> None:
        if words:
            slots, bits = self._interleaving.slots, np.empty_like(self.bits[: len(words)])
            slots = slots if len(words) == len(slots) else slots[words]
            kernels.viterbi(*self._code.masks, slots, llr.ravel(), bits)
            self._accept(words, bits)

    def _soft_decode(self, words: list[int], llr: np.ndarray) -> np.ndarray:
        if self._code.kind == "none":
            return llr.take(self._interleaving.slots[words])
        posterior = empty((len(words), self.bits.shape[1]), np.float32)
        slots = self._interleaving.slots_by_bit
        slots = slots if len(words) == len(self.done) else slots.take(words, axis=1)
        kernels.bcjr(*self._code.masks, slots, llr.ravel(), self._extrinsic.ravel(), posterior)
        return posterior

    def _accept(self, words: list[int], bits: np.ndarray) -> None:
        chosen = slice(None) if len(words) == len(self.done) else words
        self.bits[chosen] = bits
        if self._check:
            self.done[chosen] = self._check(words, self.bits[chosen])
