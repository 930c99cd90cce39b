"""When to stop iterating and which iterate to keep, judged without ground truth."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from .. import kernels
from .decoder import Decoder
from .quality import streams_of
from .turbo import Iterate

#: No plausible channel estimate explains more than this many times the power that was received.
MAX_EXPLAINED = 1.2
#: One that explains this many times has diverged, and will not come back.
DIVERGED = 4.0
#: Without a CRC, stop once the decoders expect fewer bit errors than this in the whole frame.
FEW_ERRORS = 0.1
#: They expect too few while the estimates still move, so if more than this share of the decisions
#: just flipped, they must be that much surer, squared. Without it the BER has a floor near 1e-5.
MAX_FLIPPED_SHARE = 1e-3
#: Or once no decision flipped, and the errors that they expect fell by less than this factor.
STALLED_ERRORS = 0.7
#: With a CRC, give up after this many iterations in which no failing stream's variance fell to
#: this share of its least so far.
STALLED_ITERATIONS, STALLED_VARIANCE = 3, 0.96
#: An overconfident detector goes on after the CRCs hold, while its precision grows by this factor.
SETTLED = 1.2


class StoppingRule:
    """`present` tells which streams were heard: a silent one's CRC is not waited for.

    An `overconfident` detector's LLRs can be too large to tell when it has converged.
    """

    def __init__(
        self, decoder: Decoder, present: Callable[[], np.ndarray], overconfident: bool = False
    ) -> None:
        self._decoder, self._present, self._overconfident = decoder, present, overconfident
        self._has_crc = all(words.has_crc for words in decoder.streams.code_words)
        self.iterations = 0
        self.converged = self.stalled = self.diverged = False
        #: The last iterate if it is plausible, or else the plausible one with the least doubt.
        self.choice: Iterate | None = None
        #: Of the latest iterate: how far its decoders are from being sure.
        self.doubt = math.inf
        self._best: Iterate | None = None
        self._least_doubt = self._errors = math.inf
        self._llr: np.ndarray | None = None
        self._least_variance = np.full(len(decoder.streams.pilots), np.inf)
        self._idle, self._precision = 0, 0.0

    def run(
        self,
        iterates: Iterable[Iterate],
        early_stop: bool = True,
        after_each: Callable[[Iterate | None], None] | None = None,
    ) -> None:
        """Take iterates until they end, or it is time to stop. `after_each` gets each `choice`."""
        try:
            for iterate in iterates:
                self.iterations += 1
                self._judge(iterate)
                if after_each is not None:
                    after_each(self.choice)
                if self.diverged or (early_stop and (self.converged or self.stalled)):
                    break
        except np.linalg.LinAlgError:  # how NumPy and numba say that a matrix is not finite
            self.diverged, self.choice = True, self._best
            self.iterations = max(self.iterations, 1)

    def _judge(self, iterate: Iterate) -> None:
        doubt = self._judge_by_crc(iterate) if self._has_crc else self._judge_by_llrs(iterate)
        self.doubt = doubt
        if self.converged:  # the decisions vouch for the estimate, so none is made
            self.choice = self._best = iterate
            self._least_doubt = doubt
            return
        explained, weighted = iterate.channel().explained, iterate.symbols().evidence.weighted
        self.diverged = not (explained < DIVERGED and np.isfinite(np.vdot(weighted, weighted)))
        plausible = not self.diverged and explained < MAX_EXPLAINED
        if not self.diverged and (self._best is None or (plausible and doubt < self._least_doubt)):
            self._best, self._least_doubt = iterate, doubt
        self.choice = iterate if plausible else self._best

    def _judge_by_crc(self, iterate: Iterate) -> float:
        failing = failing_streams(self._decoder)
        if failing.any():
            failing &= self._present()
        self.converged = not failing.any()
        if self.converged:
            self.converged = not self._overconfident or self._has_settled(iterate)
            return 0.0
        variance = np.einsum("ntk->n", iterate.symbols().belief.variance)
        progress = (variance < STALLED_VARIANCE * self._least_variance)[failing].any()
        if progress:
            self._least_variance = np.fmin(self._least_variance, variance)
        self._idle = 0 if progress else self._idle + 1
        self.stalled = self._idle >= STALLED_ITERATIONS
        return float(variance[failing].sum())

    def _has_settled(self, iterate: Iterate) -> bool:
        """The paper's detectors pass a CRC while their symbols are far from the link's SINR."""
        earlier = self._precision
        self._precision = float(iterate.symbols().evidence.precision.mean())
        return self._precision < SETTLED * earlier

    def _judge_by_llrs(self, iterate: Iterate) -> float:
        """Gives the bit errors that the decoders expect."""
        if not self._decoder.has_decoded:
            return math.inf
        each = [_decision_llrs(code.posterior, code.bits) for code in self._decoder.codes]
        llr, earlier = each[0] if len(each) == 1 else np.concatenate(each), self._llr
        scores = np.empty(2, np.float32)
        kernels.assess(llr, llr if earlier is None else earlier, scores)
        errors, flips = scores.tolist()
        if earlier is not None:
            excess_flips = max(flips / (MAX_FLIPPED_SHARE * llr.size), 1)
            self.converged = errors * excess_flips**2 < FEW_ERRORS and not self._overconfident
            self.stalled = not flips and errors > STALLED_ERRORS * self._errors
        self._llr, self._errors = llr, errors
        return errors


def failing_streams(decoder: Decoder) -> np.ndarray:
    """[stream]: true for those that carry a word whose CRC has not held."""
    failing = np.zeros(len(decoder.streams.pilots), bool)
    for code, streams in zip(decoder.codes, streams_of(decoder.streams), strict=True):
        failing[streams[~code.done]] = True
    return failing


def _decision_llrs(posterior: np.ndarray | None, bits: np.ndarray) -> np.ndarray:
    """A code that has only decisions is never taken as sure of them."""
    return (bits - np.float32(0.5) if posterior is None else posterior).ravel()
