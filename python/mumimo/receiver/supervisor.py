"""When to stop iterating and which iterate to keep, judged without ground truth."""

import math
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..kernels.messages import Gaussian, Natural
from .decoder import Symbols
from .observation import Observation
from .training import users_present
from .turbo import Iterate

#: No sound channel estimate explains more than this many times the power that was received.
SOUND = 1.2
#: One that explains this many times has run away, and will not come back.
RUNAWAY = 4.0
#: Stop once the decoders expect fewer bit errors than this in the whole frame.
FEW_ERRORS = 0.1
#: They expect too few while the estimates still move, so if more than this share of the decisions
#: just changed, they must be that much surer, squared. Without it the BER has a floor near 1e-5.
CALM = 1e-3
#: Or once no decision changed, and the errors they expect fell by less than this factor.
STALLED = 0.7


class Judged(NamedTuple):
    iterate: Iterate
    expected_errors: float


def _blank(frame: Observation) -> Iterate:
    """Stands in where no iteration came out finite."""
    unknown = Gaussian.centred(frame.symbol_shape)
    llr = np.zeros((frame.profile.users, frame.profile.information_bits), np.float32)
    symbols = Symbols(Natural.zeros(frame.symbol_shape), unknown, unknown, np.zeros(0))
    return Iterate(llr, symbols, Gaussian.centred(frame.tap_shape, 0.0))


class Supervisor:
    def __init__(self, frame: Observation, overconfident: bool = False) -> None:
        self._frame, self._overconfident = frame, overconfident
        self.diverged = self.converged = self._sound = False
        self._best: Judged | None = None
        self._last: Judged | None = None
        profile = frame.profile
        self._received = profile.users * profile.antennas + float(frame.noise.sum())

    @property
    def choice(self) -> Iterate:
        """The last iterate if it is sound, or else the sound one that expects fewest errors."""
        if self._best is None or self._last is None:
            return _blank(self._frame)
        return (self._last if self._sound and not self.diverged else self._best).iterate

    def judge(self, iterate: Iterate) -> None:
        symbols, earlier = iterate.symbols, self._last
        scores = np.empty(4, np.float32)
        kernels.assess(
            symbols.evidence,
            iterate.llr,
            earlier.iterate.llr if earlier else iterate.llr,
            iterate.taps.mean,
            scores,
        )
        energy, errors, changes, explained = scores.tolist()
        self.diverged = not (explained < RUNAWAY * self._received and math.isfinite(energy))
        self._sound = not self.diverged and explained < SOUND * self._received
        if self.diverged:
            return
        self._last = Judged(iterate, errors)
        if self._best is None or (self._sound and errors < self._best.expected_errors):
            self._best = self._last

        if self._frame.profile.frame.packets:
            self.converged = self._all_packets_hold(iterate.llr)
        elif earlier:
            stalled = not changes and errors > STALLED * earlier.expected_errors
            unrest = max(changes / (CALM * iterate.llr.size), 1)
            assured = errors * unrest**2 < FEW_ERRORS and not self._overconfident
            self.converged = stalled or assured

    def _all_packets_hold(self, llr: np.ndarray) -> bool:
        unpack = self._frame.profile.packet_format.unpack
        failed = np.array([unpack(user, bits)[1] is None for user, bits in enumerate(llr > 0)])
        return not failed.any() or not (failed & users_present(self._frame)).any()
