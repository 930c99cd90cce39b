"""Each stream's phase, symbol by symbol.

The channel's time modes could follow it too, but at the cost of a few dozen gains for each antenna
where one number does.
"""

from collections.abc import Callable

import numpy as np

from ...kernels.memory import empty
from ...kernels.messages import Gaussian, Natural, power
from ..decoder import Symbols
from ..phase import fourth_powers, phase_covariance, phase_slopes, smoothed_phases
from .carrier_leakage import Leakage, leaks
from .frame import GridFrame
from .motion import LONG_BASELINE, duration

#: How far an offset is searched, in subcarriers, where the pilots are too close to show it.
SEARCH = 0.05
#: Fourth powers overrule the pilots if they favour another offset by this many deviations.
SIGNIFICANT = 4.0
#: Rounds of soft decisions that lock on to the phase before any decoding.
LOCKING_ROUNDS = 3


class SteadyOscillators:
    """For streams that are locked to the array: everything passes unchanged."""

    def __init__(self, frame: GridFrame) -> None:
        self.turns = np.ones(frame.streams.pilots.shape[:2], np.complex64)  # exp(j theta)

    def radiated(self, symbols: Gaussian) -> Gaussian:
        return symbols

    def remove(self, evidence: Natural) -> Natural:
        return evidence

    def acquire(self, evidence: Natural, uncoded: Callable[[Natural], Symbols]) -> bool:
        return False

    def follow(self, symbols: Symbols) -> None:
        pass

    def set_delays(self, delays: np.ndarray) -> None:
        pass

    def offsets(self) -> np.ndarray:
        return np.zeros(len(self.turns))


class Oscillators(SteadyOscillators):
    """Tracks theta[stream, symbol] in y = sum_n w_n x_n exp(j theta_n) + noise.

    The prior on theta is the pilots' offset, plus a line and a random walk.
    """

    def __init__(self, frame: GridFrame) -> None:
        self._streams, self._motion = frame.streams, frame.motion
        self._times = times = frame.streams.times - frame.streams.times[0]
        self._covariance = phase_covariance(times)
        self._line = 2 * np.pi * np.outer(frame.motion.offset, times - times.mean())
        self._leakage: Leakage | None = None
        self._set(np.zeros_like(self._line))

    def set_delays(self, delays: np.ndarray) -> None:
        """Each stream's mean delay, once the pilots have shown it."""
        self._delays, offsets = delays, self.offsets()
        if leaks(self._streams, offsets):
            self._leakage = Leakage(self._streams, offsets, delays)

    def radiated(self, symbols: Gaussian) -> Gaussian:
        """From x to what arrives as if through a channel with no offset."""
        mean, variance = self._leakage.apply(symbols) if self._leakage else symbols
        turned = np.multiply(mean, self.turns[..., None], out=empty(mean.shape, np.complex64))
        return Gaussian(turned, variance)

    def remove(self, evidence: Natural) -> Natural:
        """From evidence on `radiated` symbols to evidence on x."""
        weighted = empty(evidence.weighted.shape, np.complex64)
        np.multiply(evidence.weighted, self.turns.conj()[..., None], out=weighted)
        evidence = Natural(evidence.precision, weighted)
        return self._leakage.undo(evidence) if self._leakage else evidence

    def acquire(self, evidence: Natural, uncoded: Callable[[Natural], Symbols]) -> bool:
        """Lock on with no help from the codes. Says whether that changed the symbols notably."""
        before = self.turns
        self._search(self.remove(evidence))
        for _ in range(LOCKING_ROUNDS):
            earlier = self.turns
            self.follow(uncoded(self.remove(evidence)))
            if power(self.turns - earlier).max() < 0.05**2:
                break
        return bool(power(self.turns - before).mean(axis=1).max() > 0.1**2)

    def follow(self, symbols: Symbols) -> None:
        """Refine the phases from beliefs on x, and the evidence from which they came."""
        match = symbols.evidence.weighted[:, :, None] @ symbols.belief.mean.conj()[..., None]
        self._set(smoothed_phases(self._covariance, self._wander, match[..., 0, 0]))

    def offsets(self) -> np.ndarray:
        """[stream], in subcarriers."""
        return phase_slopes(self._line + self._wander, self._times)

    def _set(self, wander: np.ndarray) -> None:
        self._wander = wander
        self.turns = np.exp(1j * (self._line + wander)).astype(np.complex64)

    def _search(self, evidence: Natural) -> None:
        """Use the data's fourth powers to choose among offsets that fit the pilots alike."""
        streams, found = self._streams, False
        terms = fourth_powers(evidence) * streams.is_data
        upright, deviation = terms.sum(axis=2), np.sqrt(power(terms).sum(axis=(1, 2)) / 2)
        for stream, baseline in enumerate(self._motion.baseline):
            if baseline > LONG_BASELINE:
                offsets = np.array([0, -1, 1]) / baseline
            else:
                offsets = np.append(0, np.arange(-SEARCH, SEARCH, 0.01 / duration(streams)))
            first_pilot = np.abs(streams.pilots[stream]).max(axis=1).astype(bool).argmax()
            ramps = 2 * np.pi * np.outer(offsets, self._times - self._times[first_pilot])
            fit = (np.exp(-4j * ramps) @ upright[stream]).real
            if fit.max() - abs(fit[0]) > SIGNIFICANT * deviation[stream]:
                self._line[stream] += ramps[fit.argmax()]
                found = True
        if found:
            self._set(self._wander)
            self.set_delays(self._delays)
