"""One cheap linear pass, which is all that an easy frame needs.

It takes the channel to stand still but for each stream's frequency offset, and gives all antennas
one prior. Its result counts only if the CRC holds for every stream that was heard.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...kernels.memory import empty
from ...kernels.messages import Natural
from ...link.streams import Streams
from ..caching import cached_while_alive
from ..decoder import Decoder
from ..detectors.distortion import first_guess
from ..quality import streams_of
from ..stopping import failing_streams
from ..turbo import Decoded
from .attempt import FAINTEST, Attempt
from .prior import better_pdp, first_pdp
from .subbands import Subbands, subbands_of
from .survey import PilotSurvey
from .training import training_of

#: Each stream's likely SINR must be this many times Shannon's limit for its code.
MARGIN = 4.0
#: Fading that is ignored may add this much to the noise.
IGNORED_FADING = 0.12
#: Pilots are sparse if there are fewer than this for each delay that their band resolves. They
#: then show the channel between them only as well as the PDP is known, so the prior gets a step
#: for each doubling of the amplitude over this SNR.
SPARSE, CLEAN_SNR = 2.0, 40.0


class _Tables(NamedTuple):
    subbands: Subbands
    lags: np.ndarray  # of `Subbands.analyse`, for unit noise
    precision: np.ndarray  # [band, stream]: their first
    variance: np.ndarray  # [stream]: that each gain adds to the estimate, if the pilots fix it
    phases: np.ndarray  # [snapshot, then symbol]: j theta for an offset of one subcarrier
    has_data: np.ndarray  # [symbol], uint8
    in_band: np.ndarray  # [stream, subcarrier], float32
    needed_sinr: list[float]  # [stream]
    is_sparse: bool


@cached_while_alive
def _tables(streams: Streams) -> _Tables:
    training, subbands = training_of(streams), subbands_of(streams)
    energy, in_band = training.energy.sum(axis=1), streams.in_band
    lags, needed = subbands.lags(energy), np.empty(len(energy))
    for words, carriers in zip(streams.code_words, streams_of(streams), strict=True):
        needed[carriers] = 2**words.efficiency - 1
    resolved = in_band.sum(axis=1) * (streams.delays[1] - streams.delays[0])
    return _Tables(
        subbands,
        lags,
        lags[..., 0].real.copy(),
        1 / (lags[..., 0].real.sum(axis=0) + np.float32(1e-20)),
        2j * np.pi * (np.append(training.times, streams.times) - streams.times.mean()),
        streams.is_data.any(axis=(0, 2)).view(np.uint8),
        in_band.astype(np.float32),
        needed.tolist(),
        bool((np.count_nonzero(energy, axis=1) < SPARSE * resolved).any()),
    )


class FirstPass:
    """It has the figures of an `Attempt`. All is scaled so that the noise has a variance of 1.

    Whoever asks for the channel gets the full estimator's, from the decoded symbols. `in_full`
    makes that.
    """

    diverged = rejects_interference = False

    def __init__(
        self, streams: Streams, survey: PilotSurvey, in_full: Callable[[Decoder], Attempt]
    ) -> None:
        self.streams, self._survey, self._in_full = streams, survey, in_full
        self._tables, self._snr = _tables(streams), survey.motion.power / survey.noise
        self._whitening = (survey.gain / math.sqrt(survey.noise)).astype(np.float32)
        power, chance = survey.motion.power, survey.motion.power_deviation
        self.present = power > 4 * chance + FAINTEST * max(power.tolist())
        self._heard = list(compress(enumerate(self._snr.tolist()), self.present.tolist()))

    def decode(self, grid: np.ndarray, distorted: bool) -> Decoded | None:
        """None unless the frame was easy. `distorted` allows for imperfect transmitters."""
        survey, tables, streams = self._survey, self._tables, self.streams
        if survey.offsets is not None or not (self._is_promising(0.0) and self._is_still()):
            return None
        turns = np.exp(survey.motion.offset[:, None] * tables.phases).astype(np.complex64)
        snapshots = survey.snapshots.shape[1]
        response, error = self._estimate(turns[:, None, :snapshots].conj())
        if not self._is_promising(error):
            return None
        evidence, distortion = Natural.empty(streams.pilots.shape), first_guess(streams)
        kernels.equalise(
            1 / (1 + error),
            response,
            tables.in_band,
            turns[:, snapshots:].copy(),
            distortion if distorted else 0 * distortion,
            self._whitening,
            tables.has_data,
            grid,
            evidence,
        )
        decoder = Decoder(streams)
        decoder.decode(evidence)
        if not decoder.done and (failing_streams(decoder) & self.present).any():
            return None
        self._decoder = decoder
        return Decoded(decoder, evidence)

    def noise_variance(self) -> np.ndarray:
        return self._survey.noise / self._survey.gain**2

    def power(self) -> np.ndarray:
        return self._snr * self.noise_variance().mean()

    def offsets(self) -> np.ndarray:
        return self._survey.motion.offset

    def delays(self) -> np.ndarray:
        return self._tables.subbands.mean_delays(self._statistics[0] * self._pdp)

    def response(self, choice: object, symbols: slice) -> np.ndarray:
        return self._attempt.response(self._attempt.rule.choice, symbols)

    @cached_property
    def _attempt(self) -> Attempt:
        attempt = self._in_full(self._decoder)
        attempt.rule.run([next(attempt.iterates)])
        return attempt

    def _is_promising(self, error: float) -> bool:
        """`error` is the noise that the channel estimate adds."""
        gain = max(len(self._whitening) - len(self._heard) + 1, 1) / (1 + error)
        needed = self._tables.needed_sinr
        return min((gain * snr / needed[n] for n, snr in self._heard), default=0) > MARGIN

    def _is_still(self) -> bool:
        return sum(snr * self._survey.motion.drift(n) for n, snr in self._heard) < IGNORED_FADING

    def _estimate(self, factors: np.ndarray) -> tuple[np.ndarray, float]:
        """w [stream, antenna, subcarrier], and the sum of the streams' error variances."""
        tables, training = self._tables, training_of(self.streams)
        subbands, snr = tables.subbands, self._snr
        matched = subbands.match(training.combine(self._survey.snapshots, factors, self._whitening))
        self._pdp = first_pdp(self.streams, tables.precision, matched)
        gains, antennas = empty(matched.shape, np.complex64), matched.shape[3]
        self._statistics = statistics = np.empty((3, *self._pdp.shape), np.float32)

        def solve() -> None:
            variances = (self._pdp * snr).astype(np.float32)
            kernels.solve_shared_delays(tables.lags, variances, matched, gains, statistics)

        solve()
        doublings = math.log(max(*snr.tolist(), CLEAN_SNR) / CLEAN_SNR, 4)
        for _ in range(math.ceil(doublings) if tables.is_sparse else 0):
            self._pdp = better_pdp(self._pdp, statistics.astype(float))
            solve()
        error = float((statistics[1] @ tables.variance).sum()) / antennas
        response = subbands.synthesise(gains).reshape(len(snr), antennas, -1)
        return response, error
