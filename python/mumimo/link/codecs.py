"""The code words of users who share a modulation and a code: their encoding and their decoder."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..coding.constellation import Constellation
from ..coding.convolutional import Code
from ..coding.interleaved import InterleavedDecoder, Interleaving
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
        coded = self.code.encode(information)
        return np.array(
            [word.take(order) for word, order in zip(coded, self._interleaving.order, strict=True)]
        )

    def decoder(self) -> SoftDecoder:
        check = self._intact if self.packets else None
        return InterleavedDecoder(self.code, self._interleaving, check)

    def _intact(self, word: int, information: np.ndarray) -> bool:
        return self.packet_format.unpack(self.users[word], information)[1] is not None

    @cached_property
    def _interleaving(self) -> Interleaving:
        order = np.array([interleaver(user, self.coded_bits) for user in self.users])
        return Interleaving(order, self.constellation.bits)
