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


@lru_cache(maxsize=256)
def _packed_scramblers(users: tuple[int, ...], length: int) -> np.ndarray:
    return np.packbits([_scrambler(user, length) for user in users], axis=1)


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
        fields, (length,) = self.unpack_each((user,), bits[None])
        return fields.tobytes(), length

    def unpack_each(
        self, users: tuple[int, ...], bits: np.ndarray
    ) -> tuple[np.ndarray, list[int | None]]:
        """As `unpack` for bits [user, bit], with the fields as bytes [user, byte]."""
        whole = np.packbits(bits, axis=1) ^ _packed_scramblers(users, self.information_bits)
        capacity, lengths = self.capacity, []
        end = _LENGTH_BYTES + capacity
        for row in map(np.ndarray.tobytes, whole):
            length = int.from_bytes(row[:_LENGTH_BYTES], "big")
            intact = zlib.crc32(row[:end]) == int.from_bytes(row[end : end + _CRC_BYTES], "big")
            lengths.append(length if intact and length <= capacity else None)
        return whole[:, _LENGTH_BYTES:end], lengths
