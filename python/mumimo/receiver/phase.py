"""Each user's oscillator: a frequency offset, and a phase that wanders from symbol to symbol."""

from itertools import combinations
from typing import Any

import numpy as np

from ..kernels.messages import Gaussian, Natural
from .decoder import Decoder, Symbols
from .observation import Observation
from .training import own_pilots

#: A user's offset from the common one, in subcarriers: its spread, and how far we search.
OFFSET_DEVIATION, OFFSET_REACH = 0.02, 0.08
#: The prior on the phase's random walk over K samples, in radians.
WANDER = 0.02


def phase_covariance(times: np.ndarray) -> np.ndarray:
    """[symbol, symbol]: a constant that the channel estimate shares, a line, and a random walk."""
    line = (2 * np.pi * OFFSET_DEVIATION) ** 2 * np.outer(times, times)
    return 1.0 + line + WANDER**2 * np.minimum.outer(times, times)


def smoothed_phases(covariance: np.ndarray, phases: np.ndarray, match: np.ndarray) -> np.ndarray:
    """Gaussian-process regression on phases [user, symbol].

    A further turn by d has ln likelihood 2 Re(match exp(-j d)), so the precision is 2 |match|.
    """
    match = np.where(np.isfinite(match), match, 0)
    variance = 1 / (2 * np.abs(match) + 1e-6) + 1e-8
    system = covariance + variance[:, :, None] * np.eye(len(covariance))
    return (covariance @ np.linalg.solve(system, (phases + np.angle(match))[:, :, None]))[:, :, 0]


def phase_slopes(phases: np.ndarray, times: np.ndarray) -> np.ndarray:
    """[user]: the frequency offsets, in subcarriers."""
    centred = times - times.mean()
    return phases @ centred / (2 * np.pi * centred @ centred + 1e-12)


def fourth_powers(evidence: Natural) -> np.ndarray:
    """-x_hat^4, weighted by precision. Square QAM at the right phase gives a positive mean."""
    mean = evidence.mean
    return -(np.minimum(evidence.precision, 10) * (np.abs(mean) < 1.8)) * (mean**2) ** 2


class PhaseTracker:
    """Tracks theta[user, symbol] in y = sum_n w_n x_n exp(j theta_n) + noise.

    It stands between a detector on a still channel, which sees the turned symbols x exp(j theta),
    and the decoder, which sees x. Neither needs to know.
    """

    turns: np.ndarray

    def __init__(self, frame: Observation, detector: Any, decoder: Decoder) -> None:
        self._frame, layout = frame, frame.profile.layout
        self._detector, self._decoder, self._acquired = detector, decoder, False
        self._rows = layout.detected
        self._times = times = layout.starts / layout.size
        self._covariance = phase_covariance(times)
        step = 0.01 / times[-1]
        self._slopes = 2 * np.pi * np.arange(-OFFSET_REACH, OFFSET_REACH, step)
        self._set(np.outer(self._best_slopes(self._match_repeated_pilots()), times))

    def detect(self, channel: Gaussian) -> Natural:
        evidence, self._channel = self._detector.detect(channel), channel
        if not self._acquired:
            self._acquire(evidence, channel)
            self._acquired = True
        return self._remove(evidence)

    def feed_back(self, symbols: Symbols) -> Natural | None:
        return self._detector.feed_back(self._follow(symbols, self._channel))

    def _acquire(self, evidence: Natural, channel: Gaussian) -> None:
        """Before the first decoding: lock on with pilots among the data, then with soft symbols."""
        known = self._frame.profile.layout.pilots[:, self._rows]
        if known.any():
            match = self._match(self._remove(evidence).weighted, known, channel) * self.turns
            lines = np.exp(-1j * np.outer(self._times, self._slopes))
            ramps = np.outer(self._best_slopes(2 * np.abs(match @ lines)), self._times)
            self._set(ramps + np.angle((match * np.exp(-1j * ramps)).sum(axis=1, keepdims=True)))
            self._smooth(self._match(self._remove(evidence).weighted, known, channel))
        if self._frame.profile.pilots.closing:
            self._count_whole_turns(self._remove(evidence))
        for _ in range(4):
            self._follow(self._decoder.symbols(self._remove(evidence).for_kernels()), channel)

    def _remove(self, evidence: Natural) -> Natural:
        """Evidence on the turned symbols to evidence on the symbols."""
        return Natural(evidence.precision, evidence.weighted * self._detected_turns().conj())

    def _follow(self, symbols: Symbols, channel: Gaussian) -> Symbols:
        """Refine the phases from the decoded symbols, and give those back turned."""
        evidence, from_code, belief = symbols.evidence, symbols.from_code, symbols.belief
        as_detected = Natural(evidence.precision, evidence.weighted * self._detected_turns())
        self._smooth(self._match(evidence.weighted, belief.mean, channel))
        turns = self._detected_turns()
        return Symbols(
            as_detected,
            Gaussian(from_code.mean * turns, from_code.variance),
            Gaussian(belief.mean * turns, belief.variance),
            symbols.prior_llr,
        )

    def offsets(self) -> np.ndarray:
        """[user], in subcarriers: the slope of each phase."""
        return phase_slopes(self._phases, self._times)

    def _count_whole_turns(self, evidence: Natural) -> None:
        """Resolve the 2 pi ambiguity between the opening and closing pilots by fourth powers."""
        upright = fourth_powers(evidence).sum(axis=2)
        since = self._times - self._times[: self._frame.profile.pilots.symbols].mean()
        ramps = 2 * np.pi * np.outer([0, -1, 1], since / since[-1])
        fit = (upright @ np.exp(-4j * ramps[:, self._rows]).T).real
        fit[:, 0] = 2 * np.abs(fit[:, 0])  # the pilots' own choice has the benefit of the doubt
        self._set(self._phases + ramps[fit.argmax(axis=1)])

    def _set(self, phases: np.ndarray) -> None:
        self._phases = phases
        self.turns = np.exp(1j * phases).astype(np.complex64)

    def _detected_turns(self) -> np.ndarray:
        return np.ascontiguousarray(self.turns[:, self._rows, None])

    def _best_slopes(self, log_likelihood: np.ndarray) -> np.ndarray:
        log_prior = -0.5 * (self._slopes / (2 * np.pi * OFFSET_DEVIATION)) ** 2
        return self._slopes[np.argmax(log_likelihood + log_prior, axis=1)]

    def _match_repeated_pilots(self) -> np.ndarray:
        """[user, slope]: ln likelihood from pilots sent more than once, the channel unknown."""
        frame, layout = self._frame, self._frame.profile.layout
        total = np.zeros((frame.profile.users, len(self._slopes)))
        own = layout.pilots * layout.own_pilots
        rows = np.unique(own_pilots(layout, False).symbols).tolist()
        for first, second in combinations(rows[:4] + rows[4:][-2:], 2):
            products = (frame.grid[second] * frame.grid[first].conj() / frame.noise).sum(axis=1)
            expected = own[:, second] * own[:, first].conj()
            match = (expected.conj() / np.abs(expected).clip(1e-12) * products).sum(axis=1)
            elapsed = self._times[second] - self._times[first]
            total += 0.5 * np.outer(match, np.exp(-1j * elapsed * self._slopes)).real
        return total

    def _match(self, weighted: np.ndarray, sent: np.ndarray, channel: Gaussian) -> np.ndarray:
        """c[user, symbol], where a further turn by d has ln likelihood 2 Re(c exp(-j d))."""
        frame = self._frame
        match = np.zeros(self._phases.shape, complex)
        match[:, self._rows] = (weighted * sent.conj()).sum(axis=2)
        users, rows, subcarriers, values, *_ = own_pilots(frame.profile.layout, False)
        heard = frame.grid[rows, subcarriers] * (1 / frame.noise)
        filtered = np.einsum("pm,pm->p", channel.mean[subcarriers, users].conj(), heard)
        np.add.at(match, (users, rows), filtered * (values * self.turns[users, rows]).conj())
        return match

    def _smooth(self, match: np.ndarray) -> None:
        self._set(smoothed_phases(self._covariance, self._phases, match))
