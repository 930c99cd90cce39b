"""Demodulation reference signals for CP-OFDM (TS 38.211 6.4.1.1)."""

from functools import lru_cache

import numpy as np

from ...coding.gold import gold_sequence
from .carrier import BLOCK, SYMBOLS

#: For each DMRS type, the subcarriers of a resource block that each CDM group has.
CDM_GROUPS = {
    1: ((0, 2, 4, 6, 8, 10), (1, 3, 5, 7, 9, 11)),
    2: ((0, 1, 6, 7), (2, 3, 8, 9), (4, 5, 10, 11)),
}


def single_symbol_ports(dmrs_type: int) -> int:
    """A double symbol has as many again, told apart by the cover code in time."""
    return 2 * len(CDM_GROUPS[dmrs_type])


def cdm_group(dmrs_type: int, port: int) -> int:
    return port % single_symbol_ports(dmrs_type) // 2


def subcarriers(dmrs_type: int, port: int, prbs: int) -> np.ndarray:
    """Where a port's pilots lie, counted from the allocation's lowest subcarrier."""
    within = CDM_GROUPS[dmrs_type][cdm_group(dmrs_type, port)]
    return (BLOCK * np.arange(prbs)[:, None] + within).ravel()


@lru_cache(maxsize=256)
def sequence(dmrs_id: int, n_scid: int, slot_number: int, symbol: int, length: int) -> np.ndarray:
    """r(n) of 6.4.1.1.1.1, from common resource block 0."""
    seed = (SYMBOLS * slot_number + symbol + 1) * (2 * dmrs_id + 1) << 17
    bits = gold_sequence((seed + 2 * dmrs_id + n_scid) % (1 << 31), 2 * length)
    return ((1 - 2 * bits.astype(np.float32)) * np.float32(0.5**0.5)).view(np.complex64)


def cover_code(dmrs_type: int, port: int, second_of_pair: bool, length: int) -> np.ndarray:
    """w_f(k') w_t(l') of Tables 6.4.1.1.3-1 and -2, for `length` pilots of one symbol."""
    signs = np.ones(length, np.float32)
    if port % 2:
        signs[1::2] = -1
    return -signs if second_of_pair and port >= single_symbol_ports(dmrs_type) else signs
