"""Searching samples for the DMRS of candidate slots, at any time and frequency offset.

Products Y[k + lag] conj(Y[k]) of pilots that share a cover code's sign do not depend on the
channel, and turn only with its delay. They are summed over antennas once, and only their phases
are correlated with each candidate's, so that no spur, gain or strong neighbour can dominate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..link.nr import dmrs
from ..link.nr.carrier import SYMBOLS
from ..link.nr.grants import Grant
from ..link.nr.profile import NrProfile

#: DFT windows tried in each symbol. The best then overlaps another symbol by a tenth at most.
HOPS = 4
HOPS_IN_SLOT = HOPS * SYMBOLS
#: The frequency offsets tried, in half subcarriers.
HALF_BINS = np.arange(-9, 10)
#: For each DMRS type, the subcarriers from a pilot to the next one with the same sign.
LAG = {1: 4, 2: 6}
_MOST_COMBS = 6


@dataclass(frozen=True)
class Candidate:
    """A slot that might be there."""

    slot: int
    number: int  # within the radio frame
    grants: tuple[Grant, ...]


class Comb(NamedTuple):
    """Where some pilots lie. The ports of one CDM group have the same products."""

    dmrs_type: int
    group: int
    first_prb: int
    prbs: int
    symbols: tuple[int, ...]

    @property
    def subcarriers(self) -> np.ndarray:
        """The lower pilot of each product, counted from the carrier's lowest subcarrier."""
        return (
            dmrs.subcarriers(self.dmrs_type, 2 * self.group, self.prbs)[:-2] + 12 * self.first_prb
        )


@lru_cache(maxsize=128)
def pilot_products(grants: tuple[Grant, ...], number: int) -> dict[Comb, np.ndarray]:
    """[DMRS symbol, product] of unit size, for the widest combs of a slot."""
    products: dict[Comb, np.ndarray] = {}
    for grant in sorted(grants, key=lambda grant: -grant.prbs):
        kind = grant.dmrs_type
        for port, pilots in zip(grant.dmrs_ports, grant.pilots(number), strict=True):
            group = dmrs.cdm_group(kind, port)
            comb = Comb(kind, group, grant.first_prb, grant.prbs, grant.dmrs_symbols)
            sent = pilots[:, dmrs.subcarriers(kind, port, grant.prbs)]
            products.setdefault(comb, _phases(sent[:, 2:] * sent[:, :-2].conj()))
        if len(products) >= _MOST_COMBS:
            break
    return products


def received_products(spectra: np.ndarray, lag: int) -> np.ndarray:
    """[antenna, window, bin] to the phases [window, bin] of the products `lag` bins apart."""
    return _phases(np.einsum("awk,awk->wk", np.roll(spectra, -lag, axis=2), spectra.conj()))


def significance(total: np.ndarray, count: int) -> np.ndarray:
    """-ln of the chance that `count` random unit phasors add up to a size of `total` or more.

    It is |total|^2 / count while that is small, and grows without bound as they line up.
    """
    share = np.minimum(np.abs(total) ** 2 / count**2, 0.9999)
    return (count - 1) * (share - np.log1p(-share)) / 2


def hop_length(profile: NrProfile) -> float:
    """In samples. The few that a long prefix adds are spread over the slot."""
    return profile.sample_rate / profile.slot_rate / HOPS_IN_SLOT


def search(
    profile: NrProfile, samples: np.ndarray, candidates: Sequence[Candidate], hops: int
) -> tuple[np.ndarray, np.ndarray]:
    """How well each candidate fits if it starts at each of the first `hops` of [antenna, sample].

    Gives the significance of its best comb, to detect by, and the sum over its combs, to choose
    by. Both are [candidate, hop, offset of HALF_BINS].
    """
    size = profile.dft_size
    starts = np.arange(hops + HOPS_IN_SLOT - HOPS) * hop_length(profile) + profile.ofdm.prefix / 2
    windows = np.lib.stride_tricks.sliding_window_view(samples, size, axis=1)
    spectra = scipy.fft.fft(windows[:, starts.astype(int)], 2 * size)

    sharing: dict[Comb, dict[int, np.ndarray]] = {}
    for index, candidate in enumerate(candidates):
        for comb, products in pilot_products(candidate.grants, candidate.number).items():
            sharing.setdefault(comb, {})[index] = products
    kinds = {comb.dmrs_type for comb in sharing}
    received = {kind: received_products(spectra, 2 * LAG[kind]) for kind in kinds}

    best, total = np.zeros((2, len(candidates), hops, len(HALF_BINS)))
    for comb, members in sharing.items():
        bins = 2 * profile.carrier.frequencies[comb.subcarriers] + HALF_BINS[:, None]
        expected = np.stack(list(members.values()), axis=2).conj()
        sums = np.zeros((hops * len(HALF_BINS), len(members)), np.complex64)
        for symbol, products in zip(comb.symbols, expected, strict=True):
            seen = received[comb.dmrs_type][HOPS * symbol :][:hops].take(bins, axis=1, mode="wrap")
            sums += seen.reshape(len(sums), -1) @ products
        scores = significance(sums.T, expected[..., 0].size).reshape(len(members), hops, -1)
        best[list(members)] = np.maximum(best[list(members)], scores)
        total[list(members)] += scores
    return best, total


def _phases(values: np.ndarray) -> np.ndarray:
    return values / (np.abs(values) + np.float32(1e-30))
