"""The parts that decode one frame under one idea of what else is on the air."""

from typing import Any

import numpy as np

from ..decoder import Decoder
from ..detectors.distortion import Distortion, NoDistortion
from ..options import Options
from ..quality import streams_of
from ..stopping import StoppingRule
from ..turbo import turbo_iterations
from .detector import GridDetector, LinearGridDetector
from .estimator import GridEstimator, KnownGridChannel
from .frame import GridFrame
from .interference_search import Interference
from .oscillators import Oscillators, SteadyOscillators

#: A frame is easy if each stream's likely SINR is this many times Shannon's limit for its code.
EASY_MARGIN = 8.0
#: A stream this far under the strongest cannot be told from that one's leakage.
FAINTEST = 1e-3


class Attempt:
    """An easy frame is first tried with the cheapest estimate that the pilots give."""

    def __init__(
        self,
        frame: GridFrame,
        decoder: Decoder,
        options: Options,
        interference: Interference | None = None,
        true_response: np.ndarray | None = None,
    ) -> None:
        self.frame, self.streams = frame, frame.streams
        self.rejects_interference = interference is not None
        interferers = frame.from_antennas(interference.interferers) if interference else None
        self.oscillators = (Oscillators if options.track_phase else SteadyOscillators)(frame)
        self.estimator = GridEstimator(frame, self.oscillators, interferers)
        self.easy = options.iterations > 1 and interferers is None and self._looks_easy()
        #: [stream]: whether its pilots stand out from the noise and from its neighbours' leakage.
        self.present = present = np.ones(len(frame.streams.pilots), bool)
        if not self.easy:
            self.estimator.refine()
            power, error = self.estimator.powers()
            present &= (power > error) & (power > FAINTEST * power.max())
            self.estimator.prior.set_silent(~present)
        self.oscillators.set_delays(self.estimator.delays())

        distortion = Distortion(frame.streams) if options.track_phase else NoDistortion()
        if interferers is not None and interference and interference.partial:
            # Until symbols are decoded, one antenna's share of it reaches each stream.
            leak = np.vdot(interferers, interferers).real / interferers[0].size / len(frame.noise)
            distortion = Distortion(frame.streams, leak / frame.motion.power)
        linear = options.recipe.iterations == 1
        self.detector = (LinearGridDetector if linear else GridDetector)(
            frame,
            decoder,
            self.oscillators,
            distortion,
            interferers,
            options.damping,
            not self.easy,
        )
        known = None if true_response is None else KnownGridChannel(frame, true_response)
        self.iterates = turbo_iterations(
            self.detector, known or self.estimator, decoder, options.iterations
        )
        self.rule = StoppingRule(decoder, lambda: present)

    @property
    def diverged(self) -> bool:
        return self.rule.diverged

    def noise_variance(self) -> np.ndarray:
        """[antenna], at the grid's own scale."""
        return self.frame.noise / self.frame.gain**2

    def power(self) -> np.ndarray:
        """[stream]: of the channel at that scale, as a mean over antennas."""
        power = self.estimator.prior.power
        power = power.mean(axis=1, keepdims=True) if self.frame.beams else power
        return (power / self.frame.gain**2).mean(axis=1)

    def offsets(self) -> np.ndarray:
        return np.nan_to_num(self.oscillators.offsets())

    def delays(self) -> np.ndarray:
        return np.nan_to_num(self.estimator.delays())

    def response(self, choice: Any, symbols: slice) -> np.ndarray:
        """[stream, symbol, antenna, subcarrier] after the iterate `choice`, if there is one."""
        estimate = choice.channel() if choice else self.estimator.estimate()
        return estimate.response(self.frame, symbols)

    def _looks_easy(self) -> bool:
        frame, streams = self.frame, self.frame.streams
        count, power = len(streams.pilots), frame.motion.power
        if power.min() < 0.03 * power.max():  # perhaps a silent stream, and only leakage
            return False
        if np.less(*self.estimator.powers()).any():  # a low rate needs less than noise gives
            return False
        error = float(self.estimator.response.variance.mean(axis=2).sum(axis=0).max())
        gain = max(len(frame.noise) - count + 1, 1) / (float(frame.noise[0]) + error)
        return all(
            gain * power[carriers].min() > EASY_MARGIN * (2**words.efficiency - 1)
            for words, carriers in zip(streams.code_words, streams_of(streams), strict=True)
        )
