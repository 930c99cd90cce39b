"""One cheap linear pass, which is all that an easy frame needs.

It takes the channel to stand still but for each stream's frequency offset, and gives all antennas
one prior. Its result counts only if the CRC holds for every stream that was heard.
"""

import math
from collections.abc import Callable
from functools import cached_property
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
from .prior import ChannelPrior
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
SPARSE, CLEAN_SNR = 2.0, 20.0


class _Tables(NamedTuple):
    subbands: Subbands
    lags: np.ndarray  # of `Subbands.analyse`, for unit noise
    precision: np.ndarray  # [band, stream]: their first
    phases: np.ndarray  # [snapshot, then symbol]: j theta for an offset of one subcarrier
    has_data: np.ndarray  # [symbol], uint8
    in_band: np.ndarray  # [stream, subcarrier], float32
    needed_sinr: list[float]  # [stream]
    is_sparse: bool


@cached_while_alive
def _tables(streams: Streams) -> _Tables:
    training, subbands = training_of(streams), subbands_of(streams)
    energy, in_band = training.energy.sum(axis=1), streams.is_data.any(axis=1)
    lags, needed = subbands.lags(energy), np.empty(len(energy))
    for words, carriers in zip(streams.code_words, streams_of(streams), strict=True):
        needed[carriers] = 2**words.efficiency - 1
    resolved = in_band.sum(axis=1) * (streams.delays[1] - streams.delays[0])
    return _Tables(
        subbands,
        lags,
        lags[..., 0].real.copy(),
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
        chance = survey.motion.power_deviation
        self.present = survey.motion.power > 4 * chance + FAINTEST * survey.motion.power.max()

    def decode(self, grid: np.ndarray, distorted: bool) -> Decoded | None:
        """None unless the frame was easy. `distorted` allows for imperfect transmitters."""
        survey, tables, streams = self._survey, self._tables, self.streams
        if survey.offsets is not None or not self._is_promising(0.0):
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
        return self._tables.subbands.mean_delays(self._statistics[0] * self._solved_pdp)

    def response(self, choice: object, symbols: slice) -> np.ndarray:
        return self._attempt.response(self._attempt.rule.choice, symbols)

    @cached_property
    def _attempt(self) -> Attempt:
        attempt = self._in_full(self._decoder)
        attempt.rule.run([next(attempt.iterates)])
        return attempt

    def _is_promising(self, error: float) -> bool:
        """`error` is the noise that the channel estimate adds."""
        snr, present = self._snr.tolist(), self.present.tolist()
        heard = [n for n, is_present in enumerate(present) if is_present]
        gain = max(len(self._whitening) - len(heard) + 1, 1) / (1 + error)
        return (
            bool(heard)
            and all(gain * snr[n] > MARGIN * self._tables.needed_sinr[n] for n in heard)
            and sum(snr[n] * self._survey.motion.drift(n) for n in heard) < IGNORED_FADING
        )

    def _estimate(self, factors: np.ndarray) -> tuple[np.ndarray, float]:
        """w [stream, antenna, subcarrier], and the sum of the streams' error variances."""
        tables, training = self._tables, training_of(self.streams)
        subbands, snr = tables.subbands, self._snr
        matched = subbands.match(training.combine(self._survey.snapshots, factors, self._whitening))
        prior = ChannelPrior(subbands.nominal, snr[:, None], snr, self.streams.transmitters, None)
        prior.start_from(tables.precision, matched)
        gains = empty(matched.shape, np.complex64)
        self._statistics = statistics = np.empty((3, *matched.shape[1:3]), np.float32)
        steps = math.ceil(math.log(max(snr.max() / CLEAN_SNR, 1), 4)) if tables.is_sparse else 0
        for step in range(steps + 1):
            if step:
                prior.learn(statistics[..., None, None])
            kernels.solve_shared_delays(
                tables.lags, prior.variances(1)[..., 0], matched, gains, statistics
            )
        self._solved_pdp, antennas = prior.pdp, matched.shape[3]
        errors = statistics[1].sum(axis=0) / tables.precision.sum(axis=0)
        response = subbands.synthesise(gains).reshape(len(snr), antennas, -1)
        return response, float(errors.sum()) / antennas
