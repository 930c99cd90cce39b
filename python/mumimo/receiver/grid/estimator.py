"""The estimator of ep-joint on a moving channel: a sum over time modes, delays and beams."""

import math
from dataclasses import dataclass

import numpy as np

from ... import kernels
from ...kernels.memory import empty
from ...kernels.messages import Gaussian, Natural
from ..decoder import before_decoding
from .channel import MovingChannel, Segments, segments_of
from .frame import GridFrame
from .motion import LONG_BASELINE, MODEL_ERROR, decoupled, duration, fading_modes, pilots_span_time
from .oscillators import SteadyOscillators
from .prior import ChannelPrior, first_pdp
from .separation import Separation
from .subbands import subbands_of
from .training import training_of

#: In `refine`: steps on the prior, and the SNR over which the pilots' residual needs a second pass.
PRIOR_STEPS, CLEAN_SNR = 2, 4.0


@dataclass(frozen=True)
class GridEstimate:
    channel: MovingChannel
    turns: np.ndarray  # [stream, symbol]: exp(j theta)
    explained: float

    def response(self, frame: GridFrame, symbols: slice) -> np.ndarray:
        """w [stream, symbol, antenna, subcarrier] at the grid's own scale, phases included."""
        modes = frame.to_antennas(self.channel.modes)
        basis = (self.channel.basis * self.turns[..., None])[:, symbols]
        flat = modes.reshape(*modes.shape[:2], -1)
        # NumPy multiplies a column by a row without BLAS, and slowly.
        response = basis * flat if flat.shape[1] == 1 else basis @ flat
        return response.reshape(len(modes), -1, *modes.shape[2:])


class GridEstimator:
    """Starts with one solve on the pilots, under a prior from their periodogram."""

    response: MovingChannel
    _statistics: np.ndarray  # of the latest solve, as `ChannelPrior.learn` takes them

    def __init__(
        self, frame: GridFrame, oscillators: SteadyOscillators, interferers: np.ndarray | None
    ) -> None:
        self._frame, self._oscillators, self._interferers = frame, oscillators, interferers
        self._streams, self._training = frame.streams, training_of(frame.streams)
        self._subbands, motion = subbands_of(frame.streams), frame.motion
        power = motion.power[:, None].repeat(len(frame.noise), axis=1)
        self.prior = ChannelPrior(
            self._subbands.nominal[:, None],
            power,
            motion.turns,
            frame.streams.transmitters,
            frame.beams,
        )
        # Where the pilots cannot show how fast the channel moves, the data must be able to.
        self._probing = min(motion.baseline) < LONG_BASELINE
        training, rows = self._training, self._training.rows
        self._pilot_segments = Segments.ending_at(training.ends, np.zeros(len(rows), bool))
        self._pilot_precision = np.zeros(oscillators.turns.shape)
        self._pilot_precision[:, rows] = training.energy.sum(axis=2) @ self._pilot_segments.means
        basis, weight = self._pilot_basis(), 1 / frame.noise
        lags, matched = self._subbands.analyse(*self._snapshot_evidence(basis))
        precision = lags[:, :: basis.shape[2], 0].real * weight[0]
        self.prior.pdp = first_pdp(self._streams, precision, matched)
        self._start = basis, lags, matched, weight
        self._solve(*self._start)

    def refine(self) -> None:
        """Learn the prior from the pilots, and take each stream's partners out of them."""
        self._solve(*self._start, prior_steps=PRIOR_STEPS)
        passes = int(bool(self._training.partners) or self.response.basis.shape[2] > 1)
        if self._interferers is not None or (passes and self._snr().max() > CLEAN_SNR):
            passes = 2
        for _ in range(passes):
            self.prior.learn(self._statistics)
            basis, rows = self._pilot_basis(), self._training.rows
            evidence, weight = self._on_pilots().messages(
                basis[:, rows], self._pilot_precision[:, rows]
            )
            self._solve(basis, *self._subbands.analyse(*evidence), weight)

    def update(self, data: Separation) -> None:
        self.prior.learn(self._statistics)
        precision = data.symbol_precision()
        basis = decoupled(
            self._fading(1 + self._probing), precision, len(data.channel.segments.ends)
        )
        evidence, weight = data.messages(basis, precision)
        self._solve(basis, *self._subbands.analyse(*evidence), weight)

    def estimate(self) -> GridEstimate:
        received = len(self._streams.pilots) + float(self._frame.noise.mean())
        shares = self._streams.in_band.mean(axis=1)
        explained = float(self.powers()[0] @ shares) / (2 * received)
        return GridEstimate(self.response, self._oscillators.turns, explained)

    def powers(self) -> tuple[np.ndarray, np.ndarray]:
        """[stream]: the mean power of the estimate on the stream's band, and of its error."""
        channel, width = self.response, self._streams.in_band
        axes = channel.modes.view(np.float32)
        if not width.all():
            axes = axes * width.repeat(2, axis=1)[:, None, None]
        flat = axes.reshape(*axes.shape[:2], 1, -1)
        energy = (flat @ flat.swapaxes(2, 3))[..., 0, 0]
        mean = np.einsum("nq,ntq->n", energy, channel.basis**2) / channel.variance[0].size
        return mean / width.sum(axis=1), channel.variance.mean(axis=(1, 2))

    def delays(self) -> np.ndarray:
        """[stream]: the mean delay of the latest estimate's paths."""
        energy = np.einsum("dnqm->dn", self._statistics[0, :, :, :1])
        return self._subbands.mean_delays(energy * self.prior.pdp)

    def pilot_residual(self) -> np.ndarray:
        """[antenna, row, subcarrier]: what the estimate leaves of the pilots; zero between them."""
        separation = self._on_pilots()
        separation.find_residual()
        return separation.unexplained()

    def _snr(self) -> np.ndarray:
        return self.prior.power.mean(axis=1) / float(self._frame.noise.mean())

    def _fading(self, least: int) -> np.ndarray:
        return fading_modes(self._streams, self.prior.turns, self._snr(), least)

    def _pilot_basis(self) -> np.ndarray:
        if not pilots_span_time(self._streams):
            return np.ones((*self._pilot_precision.shape, 1))
        return decoupled(self._fading(1), self._pilot_precision, len(self._training.ends))

    def _snapshot_evidence(self, basis: np.ndarray) -> Natural:
        """As `Separation.messages` gives it, for noise that is still the same at all antennas."""
        training, snapshots = self._training, self._frame.snapshots
        means = self._pilot_segments.means
        at_pilots = (means @ basis[:, training.rows]).swapaxes(1, 2).astype(np.float32)
        turns = self._oscillators.turns[:, training.rows] @ means.T
        factors = at_pilots * (turns.conj() / self._frame.noise[0])[:, None]
        factors, unscaled = np.ascontiguousarray(factors), np.ones_like(self._frame.noise)
        weighted = training.combine(snapshots, factors, unscaled)
        return Natural(at_pilots**2 @ training.energy, weighted)

    def _on_pilots(self) -> Separation:
        frame, rows, channel = self._frame, self._training.rows, self.response
        mean, variance = (part.take(rows, axis=1) for part in before_decoding(self._streams))
        sent = Gaussian(mean * self._oscillators.turns.take(rows, axis=1)[..., None], variance)
        separation = Separation(frame.heard_pilots, frame.noise, self._interferers)
        parts = channel.basis[:, rows], channel.variance[:, rows], self._pilot_segments
        separation.match(MovingChannel(channel.modes, *parts), sent)
        separation.separate(sent, for_feedback=True)
        separation.heed_only(self._training.energy.any(axis=0))
        return separation

    def _solve(
        self,
        basis: np.ndarray,
        lags: np.ndarray,
        matched: np.ndarray,
        weight: np.ndarray,
        prior_steps: int = 0,
    ) -> None:
        """With `prior_steps`, the latest solve must have been on the same evidence."""
        (streams, _, modes), antennas = basis.shape, len(weight)
        gains = empty(matched.shape, np.complex64)
        statistics = empty((3, *matched.shape[1:]), np.float32)
        for _ in range(max(prior_steps, 1)):
            if prior_steps:
                self.prior.learn(self._statistics)
            prior = self.prior.variances(modes)
            kernels.solve_delays(lags, weight, prior, matched, gains, statistics)
            self._statistics = statistics.reshape(3, -1, streams, modes, antennas)

        # The precision-weighted variance of a mode is the number of gains that it determines.
        power, shares = self.prior.power[:, None], basis**2
        precision = lags[..., 0].real.sum(axis=0).reshape(streams, modes, 1) * weight
        variance = np.fmin(self._statistics[1].sum(axis=0) / precision, power)
        variance = shares @ variance + (1 - shares.sum(axis=2, keepdims=True)).clip(0) * power
        self.response = MovingChannel(
            self._subbands.synthesise(gains).reshape(streams, modes, antennas, -1),
            basis.astype(np.float32),
            variance.astype(np.float32),
            segments_of(self._streams, self._longest_segment()),
        )

    def _longest_segment(self) -> int:
        """Over L symbols, fading at f subcarriers strays from its mean by (2 pi f L)^2 / 24."""
        speeds = 2 * np.pi * self.prior.turns / duration(self._streams)
        longest = math.sqrt(2 * MODEL_ERROR * 24 / (float(speeds**2 @ self._snr()) + 1e-12))
        most = len(self._streams.times) // (3 if self._probing else 1)
        return int(longest) if longest < most else most


class KnownGridChannel:
    """The bound: `response` [stream, antenna, symbol, subcarrier] is the truth."""

    def __init__(self, frame: GridFrame, response: np.ndarray) -> None:
        streams, antennas, symbols, _ = response.shape
        still = symbols == 1 or not response.strides[2]
        modes = frame.from_antennas(response[:, :, : 1 if still else None].swapaxes(1, 2))
        symbols = len(frame.streams.times)
        basis = np.tile(np.ones((symbols, 1)) if still else np.eye(symbols), (streams, 1, 1))
        has_data = frame.streams.is_data.any(axis=(0, 2))
        self.response = MovingChannel(
            modes,
            basis.astype(np.float32),
            np.zeros((streams, symbols, antennas), np.float32),
            segments_of(frame.streams, symbols)
            if still
            else Segments.ending_at(np.arange(symbols) + 1, has_data),
        )

    def update(self, data: Separation) -> None:
        """Nothing to learn of the channel, but the residual shows the noise."""
        data.find_residual()

    def estimate(self) -> GridEstimate:
        return GridEstimate(self.response, np.ones(self.response.basis.shape[:2], np.complex64), 0)
