"""The cyclic redundancy checks of 3GPP TS 38.212, 5.1."""

from dataclasses import dataclass

import numpy as np

from .. import kernels


@dataclass(frozen=True)
class Crc:
    """Bit i of the polynomial is the coefficient of D^i. Bits are uint8 [row, bit]."""

    polynomial: int

    @property
    def length(self) -> int:
        return self.polynomial.bit_length() - 1

    def attach(self, bits: np.ndarray) -> np.ndarray:
        parity = np.unpackbits(self._remainders(bits).astype(">u4").view(np.uint8))
        return np.concatenate([bits, parity.reshape(-1, 32)[:, -self.length :]], axis=1)

    def holds(self, bits: np.ndarray) -> np.ndarray:
        """[row], for rows that end with their CRC."""
        return self._remainders(bits) == 0

    def _remainders(self, bits: np.ndarray) -> np.ndarray:
        remainders = np.empty(len(bits), np.uint32)
        kernels.crc(self.polynomial, np.ascontiguousarray(bits), remainders)
        return remainders


CRC24A, CRC24B, CRC16 = Crc(0x1864CFB), Crc(0x1800063), Crc(0x11021)
