"""Pseudo-random keys that depend on no library's generator."""

import numpy as np

INTERLEAVER, PILOTS, SCRAMBLER = 1, 2, 3


def keys(stream: int, user: int, count: int) -> np.ndarray:
    """SplitMix64 outputs for the states stream << 48 | user << 32 | i, for i below `count`."""
    z = np.arange(count, dtype=np.uint64) | np.uint64(stream << 48 | user << 32)
    z += np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def interleaver(user: int, length: int) -> np.ndarray:
    """The permutation for which sent bit j is coded[permutation[j]]."""
    return np.argsort(keys(INTERLEAVER, user, length))
