"""Seeded random numbers, by purpose and frame, so that any frame can be made on its own."""

from enum import IntEnum

import numpy as np

from ..link.profile import Profile

_UNIT_CIRCLE = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)


class Purpose(IntEnum):
    PAYLOAD = 0
    ANGLES = 1
    FADING = 2
    NOISE = 3
    USERS = 4
    ANTENNAS = 5
    GAP = 6
    RAYS = 7
    TONE = 8
    INTERFERER = 9
    USER_FAULTS = 10
    ANTENNA_FAULTS = 11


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


def random_phases(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Uniform on the unit circle, from a table: the sine and cosine would cost ten times more."""
    return _UNIT_CIRCLE.take(random.integers(0, len(_UNIT_CIRCLE), shape, np.uint8))


def first_layers(profile: Profile) -> np.ndarray:
    """[user]: the first user of the same radio, whose place and oscillator it shares.

    Only an NR profile has several, as the layers of one phone.
    """
    owners = list(getattr(profile, "transmitters", range(profile.users)))
    return np.array([owners.index(owner) for owner in owners])


def payload_bits(seed: int, frame: int, users: int, count: int) -> np.ndarray:
    """[user, bit]"""
    packed = generator(seed, Purpose.PAYLOAD, frame).integers(
        0, 256, (users, -(-count // 8)), np.uint8
    )
    return np.unpackbits(packed, axis=1, count=count)
