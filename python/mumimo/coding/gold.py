"""The length-31 Gold sequence of 3GPP TS 38.211, 5.2.1."""

from functools import lru_cache

import numpy as np

_SKIPPED = 1600


def gold_sequence(c_init: int, length: int) -> np.ndarray:
    """c(0) to c(length - 1), as uint8."""
    end = _SKIPPED + length
    first = _first_sequence(1 << end.bit_length())
    return first[_SKIPPED:end] ^ _m_sequence(c_init, (1, 2, 3), end)[_SKIPPED:]


@lru_cache(maxsize=16)
def _first_sequence(length: int) -> np.ndarray:
    return _m_sequence(1, (3,), length)


def _m_sequence(state: int, taps: tuple[int, ...], length: int) -> np.ndarray:
    """x(n + 31) = x(n) + the sum of x(n + tap), from the bits of `state`.

    Squaring the polynomial doubles every lag, so ever longer stretches follow at once.
    """
    bits, known = state & (1 << 31) - 1, 31
    while known < length:
        stride = 1 << (known // 31).bit_length() - 1
        recent = following = bits >> known - 31 * stride
        for tap in taps:
            following ^= recent >> tap * stride
        count = min(28 * stride, length - known)
        bits |= (following & (1 << count) - 1) << known
        known += count
    packed = np.frombuffer(bits.to_bytes(known // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=length, bitorder="little")
