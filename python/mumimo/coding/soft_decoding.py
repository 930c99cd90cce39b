"""What the turbo loop asks of a code. An LLR is ln P(1)/P(0)."""

from typing import Protocol

import numpy as np

#: The size of the LLR of a bit that is known.
CERTAIN = 30.0


class SoftDecoder(Protocol):
    """Decodes some code words of one size and constellation. One is made for each frame.

    LLRs are float32 [label bit, word, symbol]: symbols in the order of sending, and label bits as
    `Constellation` counts them. Interleaving, scrambling and rate matching are the decoder's.
    """

    #: [word], bool: its CRC holds. Such a word costs no more work, and its results stay.
    done: np.ndarray

    @property
    def bits(self) -> np.ndarray:
        """[word, information bit], uint8: the latest decisions. Later decodings make new arrays."""

    @property
    def posterior(self) -> np.ndarray | None:
        """The LLRs behind `bits`, float32, or None from a code that has only decisions."""

    def decode(self, llr: np.ndarray, final: bool = False) -> None:
        """One turbo iteration's work, on the demapper's latest extrinsic LLRs.

        `final` says that no better LLRs will follow, so an iterative code should run to its end.
        The caller leaves `llr` unchanged until it has asked for the extrinsic LLRs.
        """

    def extrinsic(self) -> np.ndarray:
        """The code's own opinion of each bit since `decode`: certain, for a word that is done.

        It is worked out when asked for, and is valid until the next decoding.
        """

    def coded_bits(self) -> np.ndarray:
        """The decisions, encoded again: uint8, flat."""

    def sources(self, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where in `coded_bits` the labels of some flat [word, symbol] lie, and if inverted.

        Both are [label bit, *symbols.shape], and the same in every frame.
        """


def take_symbols(planes: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """[label bit, word, symbol] at flat indices to [word, symbol]."""
    return planes.reshape(len(planes), -1).take(symbols, axis=1)


def certain(bits: np.ndarray) -> np.ndarray:
    """The LLRs of known bits."""
    return bits * np.float32(2 * CERTAIN) - np.float32(CERTAIN)
