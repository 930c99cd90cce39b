"""CP-OFDM with a unitary DFT and the phase compensation of TS 38.211 5.4."""

from functools import lru_cache

import numpy as np

from .. import ofdm
from .carrier import Carrier
from .profile import NrProfile
from .slots import EARLY


def modulate(profile: NrProfile, grid: np.ndarray, slot_number: int) -> np.ndarray:
    """[column, symbol, subcarrier] to [sample, column], at the profile's amplitude."""
    turned = grid * profile.carrier.phase_compensation(slot_number)[:, None]
    layout = profile.slot_layout(slot_number)
    return ofdm.modulate(layout, turned.transpose(1, 2, 0), profile.amplitude)


def window_advance(profile: NrProfile) -> int:
    """Samples by which each DFT window opens before the prefix ends, for the sake of early paths.
    As many at the end of a slot are never read."""
    return int(EARLY * profile.ofdm.prefix)


def demodulate(
    profile: NrProfile, samples: np.ndarray, slot_number: int, frequency_offset: float = 0.0
) -> np.ndarray:
    """[sample, antenna] to [antenna, symbol, subcarrier], less an offset in subcarriers.

    A path that arrives at sample 0 has no delay on the grid.
    """
    early, carrier = window_advance(profile), profile.carrier
    if frequency_offset:
        samples = samples * oscillator(-frequency_offset / profile.dft_size, len(samples))[:, None]
    grid = ofdm.demodulate_rows(profile.slot_layout(slot_number), samples, early)
    grid *= correction(carrier, early / profile.dft_size, slot_number)
    return grid


def oscillator(frequency: float, count: int) -> np.ndarray:
    """exp(2 pi j frequency n), as the products of two short tables."""
    fine = np.exp(2j * np.pi * frequency * np.arange(128)).astype(np.complex64)
    coarse = np.exp(2j * np.pi * frequency * np.arange(0, count, 128)).astype(np.complex64)
    return np.outer(coarse, fine).ravel()[:count]


def correction(carrier: Carrier, advance: float, slot_number: int) -> np.ndarray:
    """[symbol, subcarrier]: undoes the phase compensation, and windows that open `advance` symbol
    lengths early."""
    return _correction(carrier, advance, slot_number % carrier.slots_in_subframe)


@lru_cache(maxsize=16)
def _correction(carrier: Carrier, advance: float, slot_number: int) -> np.ndarray:
    ramp = np.exp(2j * np.pi * advance * carrier.frequencies).astype(np.complex64)
    return np.outer(carrier.phase_compensation(slot_number).conj(), ramp)
