"""Seeded random numbers, by purpose and frame, so that any frame can be made on its own."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    PAYLOAD = 0
    ANGLES = 1
    FADING = 2
    NOISE = 3
    USERS = 4
    ANTENNAS = 5
    GAP = 6


def generator(seed: int, purpose: Purpose, frame: int = 0) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(int(purpose), frame))
    return np.random.Generator(np.random.SFC64(sequence))


def complex_normal(
    random: np.random.Generator, shape: tuple[int, ...], variance: float | np.ndarray = 1.0
) -> np.ndarray:
    """Circular Gaussians. An array of variances applies along the last axis."""
    values = random.standard_normal((*shape[:-1], 2 * shape[-1]), np.float32)
    deviation = np.sqrt(np.asarray(variance) / 2).astype(np.float32)
    values *= deviation.repeat(2) if deviation.ndim else deviation
    return values.view(np.complex64)


def payload_bits(seed: int, frame: int, users: int, count: int) -> np.ndarray:
    """[user, bit]"""
    packed = generator(seed, Purpose.PAYLOAD, frame).integers(
        0, 256, (users, -(-count // 8)), np.uint8
    )
    return np.unpackbits(packed, axis=1, count=count)
