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


def demodulate(profile: NrProfile, samples: np.ndarray, slot_number: int) -> np.ndarray:
    """[sample, antenna] to [antenna, symbol, subcarrier]. A path at sample 0 has no delay on it."""
    early, carrier = window_advance(profile), profile.carrier
    spectra = ofdm.demodulate(profile.slot_layout(slot_number), samples, early)
    spectra *= _correction(
        carrier, early / profile.dft_size, slot_number % carrier.slots_in_subframe
    )
    return np.ascontiguousarray(spectra.transpose(2, 0, 1))


@lru_cache(maxsize=8)
def _correction(carrier: Carrier, advance: float, slot_number: int) -> np.ndarray:
    """[symbol, subcarrier, 1]: undoes the phase compensation and the early window."""
    ramp = np.exp(2j * np.pi * advance * carrier.frequencies).astype(np.complex64)
    return np.outer(carrier.phase_compensation(slot_number).conj(), ramp)[..., None]
