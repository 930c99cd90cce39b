"""The mapper and code nodes of every user: symbol evidence in, bits and symbol beliefs out."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import kernels
from ..kernels.memory import empty, zeros
from ..kernels.messages import Gaussian, Natural
from ..link.keys import interleaver
from ..link.layout import FrameLayout
from ..link.profile import Profile

_CERTAIN = 1e-8  # the variance of a pilot


@dataclass
class Symbols:
    """What the decoders make of the symbols, each [user, symbol, subcarrier]."""

    evidence: Natural  # the detector's own, extrinsic
    from_code: Gaussian  # the code's opinion alone (M -> x)
    belief: Gaussian  # the two together
    prior_llr: np.ndarray  # [bit, ...]: lambda_a, valid until the next decoding
    log_belief: np.ndarray | None = None  # [..., point], for a detector that gave a table


@lru_cache(maxsize=8)
def _slots(profile: Profile) -> np.ndarray:
    """[coded bit, user]: its place in a flat array of LLRs [bit, user, symbol, subcarrier]."""
    is_data = profile.layout.is_data[profile.layout.detected]
    planes = np.arange(profile.constellation.bits) * profile.users * is_data.size
    in_sending_order = (np.flatnonzero(is_data)[:, None] + planes).ravel()
    slots = np.empty((profile.coded_bits, profile.users), np.int32)
    for user in range(profile.users):
        slots[interleaver(user, len(slots)), user] = in_sending_order + user * is_data.size
    return slots


@lru_cache(maxsize=8)
def _systematic(profile: Profile) -> np.ndarray:
    """[user, information bit]: the slots of the bits that the encoder passes on unchanged."""
    return np.ascontiguousarray(_slots(profile)[: 2 * profile.information_bits : 2].T, np.intp)


@lru_cache(maxsize=8)
def _pilots_among_data(layout: FrameLayout) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Their (symbol, subcarrier) among the detected symbols, and their values [user, pilot]."""
    known = np.nonzero(~layout.is_data[layout.detected])
    return known, layout.pilots[:, layout.detected[known[0]], known[1]]


class Decoder:
    """Holds the decoders' extrinsic LLRs (lambda_a) from one turbo iteration to the next."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._slots = profile, _slots(profile)
        layout = profile.layout
        self._hopeless_sinr = 2 ** (profile.code.rate * profile.constellation.bits) - 1
        self._known, self._pilots = _pilots_among_data(layout)
        self._shape = (profile.users, len(layout.detected), len(layout.bins))
        self._decided_shape = (profile.users, profile.information_bits)
        self._prior = zeros((profile.constellation.bits, *self._shape), np.float32)
        self._from_demapper = empty(self._prior.shape, np.float32)

    def decode(
        self, evidence: Natural | np.ndarray, patient: bool = False
    ) -> tuple[np.ndarray, Symbols]:
        """The information bits' LLRs [user, bit], and the symbols.

        `evidence` is Gaussian, or else ln p(y | x) for each point of the constellation. If
        `patient`, and every user's SINR is under Shannon's limit, the decoders are not run: what
        they would add is not worth their time.
        """
        if isinstance(evidence, np.ndarray):
            return self._decode_table(evidence)
        evidence = evidence.for_kernels()
        kernels.demap(evidence, self._prior, self._from_demapper)
        if patient and self._profile.code.kind == "rsc" and self._hopeless(evidence):
            return self._from_demapper.take(_systematic(self._profile)), self.symbols(evidence)
        return self._decode_bits(), self.symbols(evidence)

    def symbols(self, evidence: Natural) -> Symbols:
        """Beliefs under the code's latest opinion, which is none before the first decoding."""
        from_code, belief = Gaussian.empty(self._shape), Gaussian.empty(self._shape)
        kernels.symbol_moments(evidence.for_kernels(), self._prior, from_code, belief)
        return Symbols(
            evidence, self._with_pilots(from_code), self._with_pilots(belief), self._prior
        )

    def _hopeless(self, evidence: Natural) -> bool:
        sums = np.einsum("ntk->n", evidence.precision).tolist()
        return max(sums) < self._hopeless_sinr * evidence.precision[0].size

    def _with_pilots(self, symbols: Gaussian) -> Gaussian:
        if self._pilots.size:
            symbols.mean[:, self._known[0], self._known[1]] = self._pilots
            symbols.variance[:, self._known[0], self._known[1]] = _CERTAIN
        return symbols

    def _decode_bits(self) -> np.ndarray:
        profile, llr = self._profile, self._from_demapper.ravel()
        if profile.code.kind == "none":
            return llr.take(self._slots.T)
        posterior = empty(self._decided_shape, np.float32)
        kernels.bcjr(*profile.code.masks, self._slots, llr, self._prior.ravel(), posterior)
        return posterior

    def _decode_table(self, likelihood: np.ndarray) -> tuple[np.ndarray, Symbols]:
        from .point_tables import demap_table, table_symbols

        constellation = self._profile.constellation
        self._from_demapper[:] = demap_table(constellation, likelihood, self._prior)
        llr = self._decode_bits()
        evidence, from_code, belief, table = table_symbols(constellation, likelihood, self._prior)
        return llr, Symbols(evidence, from_code, self._with_pilots(belief), self._prior, table)
