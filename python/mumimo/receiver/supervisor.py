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

#: An estimate with this many times the power that was received has left reality.
RUNAWAY = 4.0
#: The last iterate is kept unless an earlier one fitted its symbols this many times better.
RELAPSE = 2.0
#: Stop once the decoders expect fewer bit errors than this in the whole frame.
FEW_ERRORS = 0.1
#: Or once no decision changed, and the errors they expect fell by less than this factor.
STALLED = 0.7


class Judged(NamedTuple):
    iterate: Iterate
    equalised: np.ndarray  # [user, symbol, subcarrier]: the mean of the detector's evidence
    misfit: float  # its squared distance from the decoders' symbols
    expected_errors: float

    @classmethod
    def blank(cls, frame: Observation) -> "Judged":
        """Stands in until an iteration comes out finite."""
        unknown = Gaussian.centred(frame.symbol_shape)
        llr = np.zeros((frame.profile.users, frame.profile.information_bits), np.float32)
        symbols = Symbols(Natural.zeros(frame.symbol_shape), unknown, unknown)
        iterate = Iterate(llr, symbols, Gaussian.centred(frame.tap_shape, 0.0))
        return cls(iterate, unknown.mean, math.inf, math.inf)


class Supervisor:
    def __init__(self, frame: Observation) -> None:
        self._frame = frame
        self.diverged = self.converged = False
        self._best: Judged | None = None
        self._last: Judged | None = None
        profile = frame.profile
        self._runaway = RUNAWAY * (profile.users * profile.antennas + float(frame.noise.sum()))

    @property
    def choice(self) -> Judged:
        """The iterate to report."""
        if self._best is None or self._last is None:
            return Judged.blank(self._frame)
        relapsed = self.diverged or self._last.misfit > RELAPSE * self._best.misfit
        return self._best if relapsed else self._last

    def judge(self, iterate: Iterate) -> None:
        symbols, earlier = iterate.symbols, self._last
        equalised, scores = np.empty_like(symbols.belief.mean), np.empty(4, np.float32)
        kernels.assess(
            symbols.evidence,
            symbols.belief.mean,
            iterate.llr,
            earlier.iterate.llr if earlier else iterate.llr,
            iterate.taps.mean,
            equalised,
            scores,
        )
        misfit, errors, changes, channel_power = scores.tolist()
        if not (channel_power < self._runaway and math.isfinite(misfit)):
            self.diverged = True
            return
        self._last = Judged(iterate, equalised, misfit, errors)
        if self._best is None or misfit < self._best.misfit:
            self._best = self._last

        if self._frame.profile.frame.packets:
            self.converged = self._all_packets_hold(iterate.llr)
        elif earlier:
            stalled = not changes and errors > STALLED * earlier.expected_errors
            self.converged = errors < FEW_ERRORS or stalled

    def _all_packets_hold(self, llr: np.ndarray) -> bool:
        unpack = self._frame.profile.packet_format.unpack
        failed = np.array([unpack(user, bits)[1] is None for user, bits in enumerate(llr > 0)])
        return not failed.any() or not (failed & users_present(self._frame)).any()
