"""The detector of ep-joint on a moving channel."""

import numpy as np

from ... import kernels
from ...kernels.memory import empty
from ...kernels.messages import Gaussian, Natural
from ..decoder import Decoder, Symbols, before_decoding
from ..detectors.distortion import NoDistortion
from .channel import MovingChannel
from .frame import GridFrame
from .interference import interferers_in
from .oscillators import SteadyOscillators
from .separation import Separation

INTERFERENCE_ROUNDS = 2


class GridDetector:
    """Between the symbols that were sent and those that arrive lie distortion and oscillators.

    With `lock_first`, the phases are acquired before the first decoding, and otherwise only if
    that fails.
    """

    def __init__(
        self,
        frame: GridFrame,
        decoder: Decoder,
        oscillators: SteadyOscillators,
        distortion: NoDistortion,
        interferers: np.ndarray | None,
        damping: float,
        lock_first: bool,
    ) -> None:
        self._frame, self._decoder, self._damping = frame, decoder, damping
        self._oscillators, self._distortion = oscillators, distortion
        self._separation = Separation(frame.received, frame.noise, interferers)
        self._prior = before_decoding(frame.streams)
        self._radiated = self._belief = self._radiate(self._prior)
        self._lock_first, self._locked, self._fed_back = lock_first, False, False

    def detect(self, channel: MovingChannel) -> Natural:
        if self._fed_back:
            self._learn_from_residual()
        self._separation.match(channel, self._belief)
        self._arrived = self._separation.separate(self._radiated)
        if self._lock_first:
            self._lock()
        return self._evidence()

    def feed_back(self, symbols: Symbols) -> Separation | None:
        if self._decoder.done:
            self._distortion = NoDistortion()  # known symbols then tell most of the channel
        elif self._lock():
            symbols = self._decoder.symbols(self._evidence(), uncoded=True)  # they saw wrong phases
        self._oscillators.follow(symbols)
        self._distortion.learn(symbols)
        if not self._fed_back:
            self._prior = Gaussian.centred(self._prior.mean.shape)
        energy = empty((2, *self._prior.mean.shape[::2]), np.float32)
        damping = self._damping if self._fed_back else 1.0
        kernels.renew_priors(
            damping, symbols.evidence, symbols.from_code, symbols.belief, self._prior, energy
        )
        self._radiated, self._belief = self._radiate(self._prior), symbols.belief
        self._separation.separate(self._radiated, for_feedback=True)
        self._fed_back = True
        return self._separation

    def unexplained(self) -> np.ndarray | None:
        """[antenna, symbol, subcarrier]: what the streams leave of the latest that was fed back."""
        return None if self._separation.residual is None else self._separation.unexplained()

    def _radiate(self, symbols: Gaussian) -> Gaussian:
        return self._oscillators.radiated(self._distortion.radiated(symbols))

    def _evidence(self) -> Natural:
        return self._distortion.widen(self._oscillators.remove(self._arrived))

    def _lock(self) -> bool:
        """Acquire the phases, once. Says whether that changed the symbols notably."""
        locked, self._locked = self._locked, True
        return not locked and self._oscillators.acquire(
            self._arrived, lambda evidence: self._decoder.symbols(evidence, uncoded=True)
        )

    def _learn_from_residual(self) -> None:
        separation = self._separation
        self._frame.learn_noise(separation.misfit)
        if separation.interferers is not None:
            count = len(separation.interferers)
            # Separation would put what lies along a stream down to that stream's distortion.
            sent = self._oscillators.radiated(self._belief).mean if self._fed_back else None
            separation.interferers = interferers_in(
                self._frame.streams, separation.unexplained(sent), self._frame.noise, count
            )


class LinearGridDetector(GridDetector):
    """LMMSE detection that counts the channel estimate's error as noise, with no feedback."""

    def detect(self, channel: MovingChannel) -> Natural:
        """Interference is learned from the data's residual too, which needs no decoder."""
        separation = self._separation
        for _ in range(0 if separation.interferers is None else INTERFERENCE_ROUNDS):
            separation.match(channel, self._belief)
            separation.separate(self._radiated, for_feedback=True)
            separation.find_residual()
            self._learn_from_residual()
            separation.residual = None  # the estimate was not made from these symbols
        return super().detect(channel)

    def feed_back(self, symbols: Symbols) -> None:
        return None
