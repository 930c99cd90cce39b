"""The code words of users who share a modulation and a code: their encoding and their decoder."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..coding.constellation import Constellation
from ..coding.convolutional import Code
from ..coding.interleaved import InterleavedDecoder, Interleaving
from ..coding.soft_decoding import SoftDecoder
from ..coding.transport import TransportFormat, largest_size
from ..coding.transport_decoder import TransportDecoder
from ..coding.transport_layout import TransportLayout
from .keys import interleaver
from .packets import PacketFormat


@dataclass(frozen=True)
class Codec(ABC):
    """Each of `users` sends one code word of `symbols` symbols in a frame."""

    users: tuple[int, ...]
    constellation: Constellation
    code: Code
    rate: float
    symbols: int
    packets: bool

    @property
    def coded_bits(self) -> int:
        return self.symbols * self.constellation.bits

    @property
    def efficiency(self) -> float:
        """Information bits for each symbol, at the nominal rate."""
        return self.rate * self.constellation.bits

    @cached_property
    def packet_format(self) -> PacketFormat:
        return PacketFormat(self.information_bits)

    @property
    def payload_bits(self) -> int:
        return 8 * self.packet_format.capacity if self.packets else self.information_bits

    @property
    @abstractmethod
    def information_bits(self) -> int: ...

    @property
    @abstractmethod
    def has_crc(self) -> bool:
        """Whether its decoder can tell that a word is done."""

    @abstractmethod
    def encode(self, information: np.ndarray) -> np.ndarray:
        """[word, information bit] to [word, coded bit], in the order of sending."""

    @abstractmethod
    def decoder(self) -> SoftDecoder: ...


class InterleavedCodec(Codec):
    """The convolutional code or none, and each user's interleaver."""

    @property
    def information_bits(self) -> int:
        return self.code.information_bits(self.coded_bits)

    @property
    def has_crc(self) -> bool:
        return self.packets

    def encode(self, information: np.ndarray) -> np.ndarray:
        words = zip(self.code.encode(information), self._interleaving.order, strict=True)
        return np.array([word.take(order) for word, order in words])

    def decoder(self) -> SoftDecoder:
        check = self._intact if self.packets else None
        return InterleavedDecoder(self.code, self._interleaving, check)

    def _intact(self, words: list[int], information: np.ndarray) -> list[bool]:
        users = tuple(self.users[word] for word in words)
        return [n is not None for n in self.packet_format.unpack_each(users, information)[1]]

    @cached_property
    def _interleaving(self) -> Interleaving:
        order = np.array([interleaver(user, self.coded_bits) for user in self.users])
        return Interleaving(order, self.constellation.bits)


class LdpcCodec(Codec):
    """A word is a transport block of 5G NR, scrambled as for the RNTI user + 1."""

    @cached_property
    def information_bits(self) -> int:
        return largest_size(self.coded_bits, self.rate)

    @property
    def has_crc(self) -> bool:
        return True

    def encode(self, information: np.ndarray) -> np.ndarray:
        return self._layout.labels(information).transpose(1, 2, 0).reshape(len(self.users), -1)

    def decoder(self) -> SoftDecoder:
        return TransportDecoder(self._layout, self.rate)

    @cached_property
    def _layout(self) -> TransportLayout:
        block = TransportFormat(
            self.information_bits, self.rate, self.constellation.bits, self.symbols
        )
        return block.layout([user + 1 << 15 for user in self.users])
