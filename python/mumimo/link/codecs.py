"""From the information bits of users who share a modulation and a code to their labels, and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..coding.constellation import Constellation
from ..coding.convolutional import Code
from ..coding.interleaved import InterleavedDecoder
from ..coding.soft_decoding import SoftDecoder
from .keys import interleaver
from .packets import PacketFormat


@dataclass(frozen=True)
class Codec:
    """Each of `users` sends one code word of `symbols` symbols in a frame."""

    users: tuple[int, ...]
    constellation: Constellation
    code: Code
    symbols: int
    packets: bool

    @property
    def coded_bits(self) -> int:
        return self.symbols * self.constellation.bits

    @property
    def information_bits(self) -> int:
        return self.code.information_bits(self.coded_bits)

    @property
    def efficiency(self) -> float:
        """Information bits for each symbol, tail bits included."""
        return self.code.rate * self.constellation.bits

    @property
    def has_crc(self) -> bool:
        return self.packets

    @property
    def packet_format(self) -> PacketFormat:
        return PacketFormat(self.information_bits)

    def encode(self, information: np.ndarray) -> np.ndarray:
        """[word, information bit] to [word, coded bit], in the order of sending."""
        return self.code.encode(information).take(self._sending_order)

    def decoder(self) -> SoftDecoder:
        shape = (self.constellation.bits, len(self.users), self.symbols)
        return InterleavedDecoder(
            self.code, self._slots, shape, self._intact if self.packets else None
        )

    def _intact(self, word: int, information: np.ndarray) -> bool:
        return self.packet_format.unpack(self.users[word], information)[1] is not None

    @cached_property
    def _sending_order(self) -> np.ndarray:
        """[word, sent bit]: its flat index among the coded bits [word, coded bit]."""
        length = self.coded_bits
        return np.array(
            [word * length + interleaver(user, length) for word, user in enumerate(self.users)]
        )

    @cached_property
    def _slots(self) -> np.ndarray:
        """[word, coded bit]: its flat index among LLRs [label bit, word, symbol]."""
        planes = np.arange(self._sending_order.size).reshape(self.constellation.bits, -1)
        slots = np.empty(self._sending_order.shape, np.int32)
        slots.put(self._sending_order, planes.T)
        return slots
