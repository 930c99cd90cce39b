"""Bytes in a frame: length, payload, padding and CRC-32, all scrambled."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..errors import InputError
from .keys import SCRAMBLER, keys

_LENGTH_BYTES, _CRC_BYTES = 2, 4


@lru_cache(maxsize=256)
def _scrambler(user: int, length: int) -> np.ndarray:
    return (keys(SCRAMBLER, user, length) >> np.uint64(63)).astype(np.uint8)


def zero_padded(bits: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
    """Payload bits [user, bit], with zeros beyond each user's size, as a receiver gives them."""
    if min(sizes) >= bits.shape[1]:
        return bits
    return bits * (np.arange(bits.shape[1]) < np.array(sizes)[:, None])


@dataclass(frozen=True)
class PacketFormat:
    information_bits: int

    @property
    def capacity(self) -> int:
        """The most bytes that a packet carries."""
        return min(self.information_bits // 8 - _LENGTH_BYTES - _CRC_BYTES, 0xFFFF)

    def check_fits(self, payload: bytes) -> None:
        if len(payload) > self.capacity:
            raise InputError(
                f"a packet of {len(payload)} bytes is over this profile's {self.capacity}"
            )

    def pack(self, user: int, payload: bytes) -> np.ndarray:
        """The information bits that carry `payload`."""
        self.check_fits(payload)
        body = len(payload).to_bytes(_LENGTH_BYTES, "big") + payload.ljust(self.capacity, b"\0")
        whole = np.frombuffer(body + zlib.crc32(body).to_bytes(_CRC_BYTES, "big"), np.uint8)
        bits = np.unpackbits(whole, count=self.information_bits)
        return bits ^ _scrambler(user, self.information_bits)

    def unpack(self, user: int, bits: np.ndarray) -> tuple[bytes, int | None]:
        """The whole payload field, and how much of it is the packet: None if the CRC fails."""
        whole = np.packbits(bits ^ _scrambler(user, self.information_bits)).tobytes()
        end = _LENGTH_BYTES + self.capacity
        length = int.from_bytes(whole[:_LENGTH_BYTES], "big")
        intact = zlib.crc32(whole[:end]) == int.from_bytes(whole[end : end + _CRC_BYTES], "big")
        return whole[_LENGTH_BYTES:end], length if intact and length <= self.capacity else None
