"""When to stop iterating and which iterate to keep, judged without ground truth."""

import numpy as np

from ..kernels.messages import power
from .observation import Observation
from .training import users_present
from .turbo import Iterate

#: An estimate with this many times the power that was received has left reality.
RUNAWAY = 4.0
#: The last iterate is kept unless an earlier one fitted its symbols this many times better.
RELAPSE = 1.5
#: Stop once the decoders expect fewer bit errors than this in the whole frame.
FEW_ERRORS = 0.02
#: Or once no decision changed, and the errors they expect fell by less than this factor.
STALLED = 0.5


class Supervisor:
    def __init__(self, frame: Observation) -> None:
        self._frame = frame
        self.diverged = False
        self.converged = False
        self._best: Iterate | None = None
        self._last: Iterate | None = None
        self._best_misfit = self._last_misfit = self._expected_errors = np.inf

    @property
    def choice(self) -> Iterate | None:
        """The iterate to report, or None if not even the first was finite."""
        relapsed = self.diverged or self._last_misfit > RELAPSE * self._best_misfit
        return self._best if relapsed else self._last

    def judge(self, iterate: Iterate) -> None:
        frame, symbols = self._frame, iterate.symbols
        misfit = float(power(symbols.evidence.mean - symbols.belief.mean).mean())
        channel_power = power(iterate.taps.mean).sum() / frame.profile.antennas
        plausible = channel_power < RUNAWAY * (frame.profile.users + frame.noise.mean())
        if not (plausible and np.isfinite(misfit)):
            self.diverged = True
            return
        self.converged = self._settled(iterate)
        self._last, self._last_misfit = iterate, misfit
        if misfit < self._best_misfit:
            self._best, self._best_misfit = iterate, misfit

    def _settled(self, iterate: Iterate) -> bool:
        profile, llr = self._frame.profile, iterate.llr
        if profile.frame.packets:
            unpack = profile.packet_format.unpack
            failed = [unpack(user, bits)[1] is None for user, bits in enumerate(llr > 0)]
            return not any(failed) or not (failed & users_present(self._frame)).any()
        odds = np.exp(-np.abs(llr))
        before, self._expected_errors = self._expected_errors, float((odds / (1 + odds)).sum())
        if self._last is None:  # the channel estimate has not seen any data yet
            return False
        unchanged = np.array_equal(llr > 0, self._last.llr > 0)
        return self._expected_errors < FEW_ERRORS or (
            unchanged and self._expected_errors > STALLED * before
        )
